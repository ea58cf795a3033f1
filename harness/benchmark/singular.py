"""Which parameter to change when a step meets a singular matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.benchmark.pipeline import parts
from harness.messages import describe_error

_SHRUNK = ("oas", "lwf", "sch")
_CAUSES = "as with a flat channel, an average reference or too short a trial"


def remedy(steps: Sequence[Any]) -> str:
    """steps: a pipeline as far as the step that fails."""
    *earlier, last = map(parts, steps)
    # A step that inverts a covariance of its own fails on that, before anything that it passes on.
    suspects = [(part, _inverted_setting(part)) for part in last]
    suspects += [(part, _passed_setting(part)) for step in earlier[::-1] for part in step]
    suspects += [(part, _passed_setting(part)) for part in last if len(last) > 1]
    for part, setting in suspects:
        if setting:
            return (
                f"Set `{setting}` in {type(part).__name__}, or leave a channel out with --channels."
            )
    return "Leave a channel out with --channels, or regularise the matrices that this step takes."


def unshrunk_settings(steps: Sequence[Any]) -> list[str]:
    """Those with which a pipeline may fit rounding noise, where it happens not to fail."""
    return [
        f"`{setting}` in {type(part).__name__}"
        for step in steps
        for part in parts(step)
        for setting in (_inverted_setting(part), _passed_setting(part))
        if setting
    ]


def explained(error: BaseException, advice: str) -> str:
    text = " ".join(describe_error(error).split())
    if isinstance(error, np.linalg.LinAlgError) or "positive definite" in text:
        return f"its matrices are singular, {_CAUSES}. {advice}"
    if "contains NaN" in text or "contains infinity" in text or "infs or NaNs" in text:
        return f"the step before gave it NaN or infinity. Singular matrices do, {_CAUSES}. {advice}"
    return text if len(text) < 400 else f"{text[:400]}…"


def _inverted_setting(step: Any) -> str | None:
    kinds = {kind.__name__ for kind in type(step).__mro__}
    if _unshrunk(step, "xdawn_estimator"):
        return "xdawn_estimator: oas"
    if "Xdawn" in kinds and _unshrunk(step, "estimator"):
        return "estimator: oas"
    if type(step).__module__.startswith("mne.") and getattr(step, "reg", "") is None:
        return "reg: oas"
    if getattr(step, "solver", "") == "eigen" and getattr(step, "shrinkage", "") is None:
        return "shrinkage: auto"
    return None


def _passed_setting(step: Any) -> str | None:
    makes_matrices = "Covariances" in type(step).__name__
    return "estimator: oas" if makes_matrices and _unshrunk(step, "estimator") else None


def _unshrunk(step: Any, parameter: str) -> bool:
    value = getattr(step, parameter, None)
    return isinstance(value, str) and value not in _SHRUNK
