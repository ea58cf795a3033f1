"""Check the options that only `compare` has, or that it limits."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from harness.comparison.sides import Side
from harness.data import names
from harness.errors import InputError

# The scorers whose values lie between 0 and 1, as the result tables need.
_SHARES = re.compile(
    r"(balanced_|top_k_)?accuracy|average_precision|(roc_auc|f1|precision|recall|jaccard).*"
)


def checked_tolerances(given: Any) -> dict[str, float]:
    """Return tolerances by step, from a mapping, from "STEP=X,STEP=X" or from a list of those."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        parts = [part for text in texts for part in str(text).split(",")]
        pairs = [(part.rpartition("=")[0].strip(), part.rpartition("=")[2]) for part in parts]
    tolerances = {}
    for step, value in pairs:
        try:
            tolerances[str(step)] = float(value)
        except (TypeError, ValueError):
            tolerances[str(step)] = math.nan
        if not (step and 0 < tolerances[str(step)] < 1):
            raise InputError(
                "--tolerance takes a step and a relative error between 0 and 1, such as "
                f"svc=1e-3, not {step}{'=' if step else ''}{value}."
            )
    return tolerances


def check_tolerated_steps(tolerances: Mapping[str, float], sides: Sequence[Side]) -> None:
    """Refuse a name that is no step. A program's steps are known only once it has run."""
    steps = list(dict.fromkeys(step for side in sides for step in side.outline.steps))
    for name in tolerances if sides[0].outline.steps else ():
        if name not in steps:
            raise InputError(
                f"--tolerance names {name}, which is no step.{names.suggestion(name, steps)} "
                f"The steps are {names.listing(steps)}."
            )


def check_scoring(metric: str) -> None:
    if not _SHARES.fullmatch(metric):
        raise InputError(
            f"compare shows scores as percentages, which {metric} is not. Give --scoring a scorer "
            "from 0 to 1, such as roc_auc, balanced_accuracy or f1_macro."
        )
