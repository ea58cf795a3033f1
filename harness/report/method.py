"""What a report says about the classifier and the paradigm. `settings` are those of run.json."""

from collections.abc import Mapping
from typing import Any

from harness.method import classifier_name

# The study's, and that of every run whose run.json names no other.
FIRST_METHOD = {"classifier": "mdm", "paradigm": "mi"}
_PARADIGMS = {"mi": "motor imagery", "p300": "P300"}


def method_name(settings: Mapping[str, Any]) -> str:
    """Such as "SVM (C 1), motor imagery"."""
    return f"{classifier_name(settings)}, {_PARADIGMS[settings['paradigm']]}"


def is_first_method(settings: Mapping[str, Any]) -> bool:
    return all(settings[name] == value for name, value in FIRST_METHOD.items())


def means_name(settings: Mapping[str, Any]) -> str:
    return "Class means" if settings["classifier"] == "mdm" else "Base points"


def not_timed(settings: Mapping[str, Any]) -> str:
    """What a time leaves out. It follows "without"."""
    if settings["paradigm"] == "p300":
        return "start-up or filtering, but with each fold's prototype and covariances"
    return "start-up, filtering or encoding"


def solver_notes(settings: Mapping[str, Any]) -> list[str]:
    note = (
        "The time covers the base point, the tangent vectors, training and predicting. Each "
        "engine's classifier stops by its own rule, so the ratio partly compares those rules."
    )
    return [] if settings["classifier"] == "mdm" else [note]


def margin_note(settings: Mapping[str, Any]) -> str:
    margin = (
        "the gap between the trial's distances to the two classes"
        if settings["classifier"] == "mdm"
        else "how far the reference's score is from 0"
    )
    return (
        f"The margin is {margin}. The bound is how far the measured solver residuals and filter "
        "edges can move it; there is none where a step differs."
    )
