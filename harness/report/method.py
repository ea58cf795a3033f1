"""What a report says about the classifier and the paradigm. `settings` are those of run.json."""

from collections.abc import Mapping
from typing import Any

from harness.method import classifier_name

# The study's, and that of every run whose run.json names no other.
FIRST_METHOD = {"classifier": "mdm", "paradigm": "mi"}
# The classifier of a run of `compare`, which holds its pipelines to no method.
ANY_PIPELINE = "pipeline"
_PARADIGMS = {"mi": "motor imagery", "p300": "P300", "ssvep": "SSVEP"}


def is_comparison(settings: Mapping[str, Any]) -> bool:
    return settings["classifier"] == ANY_PIPELINE


def method_name(settings: Mapping[str, Any]) -> str:
    """Such as "SVM (C 1), motor imagery"."""
    if is_comparison(settings):
        aligned = ", aligned" if settings["align"] else ""
        return f"{settings['evaluation']}{aligned}, {_PARADIGMS[settings['paradigm']]}"
    return f"{classifier_name(settings)}, {_PARADIGMS[settings['paradigm']]}"


def is_first_method(settings: Mapping[str, Any]) -> bool:
    return all(settings[name] == value for name, value in FIRST_METHOD.items())


def means_name(settings: Mapping[str, Any]) -> str:
    return "Class means" if settings["classifier"] == "mdm" else "Base points"


def not_timed(settings: Mapping[str, Any]) -> str:
    """What a time leaves out. It follows "without"."""
    if is_comparison(settings):
        return "start-up or filtering, but with every step and any tuning"
    if settings["paradigm"] == "p300":
        return "start-up or filtering, but with each fold's prototype and covariances"
    return "start-up, filtering or encoding"


def solver_notes(settings: Mapping[str, Any]) -> list[str]:
    note = (
        "The time covers the base point, the tangent vectors, training and predicting. Each "
        "engine's classifier stops by its own rule, so the ratio partly compares those rules."
    )
    return [] if settings["classifier"] in ("mdm", ANY_PIPELINE) else [note]


def margin_note(settings: Mapping[str, Any]) -> str:
    if is_comparison(settings):
        return (
            "The margin is the gap between the scores of the two classes. The bound is how far "
            "the accepted error of the scores can move it; there is none where a step differs."
        )
    margin = (
        "the gap between the trial's distances to the two classes"
        if settings["classifier"] == "mdm"
        else "how far the reference's score is from 0"
    )
    return (
        f"The margin is {margin}. The bound is how far the measured solver residuals and filter "
        "edges can move it; there is none where a step differs."
    )
