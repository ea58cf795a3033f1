"""An `ESTIMATOR` that is a scikit-learn pipeline from a tangent space to a linear classifier."""

from __future__ import annotations

from typing import Any

import numpy as np

from harness.arrays import Floats, Mask
from harness.steps.base.signature import Values

# It runs these in one piece, and shows every output.
STEPS = ("pool", "fit", "take_base", "tangent_vectors", "normalize", "train", "score", "decide")
_EXAMPLES = {
    "fit": "found = model[{space}].reference_[None]",
    "tangent_vectors": (
        "mapped = model[:{space} + 1].transform\n"
        "found = np.vstack([mapped(trials[~tested]), mapped(trials[tested])])\n"
        'found = found[np.argsort(np.argsort(tested, kind="stable"))]'
    ),
    "train": "found = np.append(model[-1].coef_, model[-1].intercept_)",
    "score": "found = model.decision_function(trials[tested])",
    "decide": "found = model.predict(trials[tested])",
}


def tangent_space(model: Any) -> int | None:
    """Return which step of a fitted model has the base point; None if it is no such pipeline."""
    steps = list(getattr(model, "named_steps", {}).values())
    needed = ("coef_", "intercept_", "decision_function")
    if not (steps and all(hasattr(steps[-1], name) for name in needed)):
        return None
    return next((place for place, step in enumerate(steps) if hasattr(step, "reference_")), None)


def outputs(model: Any, space: int, covariances: Floats, tested: Mask) -> Values:
    """Return every output of a fitted pipeline in one fold, except its labels.

    The test trials are mapped by themselves, as they are when they are predicted.
    """
    mapped = [
        np.array(model[: space + 1].transform(covariances[rows])) for rows in (~tested, tested)
    ]
    return {
        "means": np.array(model[space].reference_)[None],
        "vectors": np.vstack(mapped)[np.argsort(np.argsort(tested, kind="stable"))],
        "weights": np.ravel(model[-1].coef_).copy(),
        "intercept": np.ravel(model[-1].intercept_).copy(),
        "scores": np.array(model.decision_function(covariances[tested])),
    }


def example(step: str, space: int, given: Values, model: str) -> tuple[Values, str]:
    """Return what `Engine.example` does. model: the expression for an unfitted pipeline."""
    lines = (
        f'trials, tested, model = case["covariances"], case["tested"], {model}\n'
        'model.fit(trials[~tested], case["labels"][~tested])\n'
    )
    arrays = {name: given[name] for name in ("covariances", "labels", "tested")}
    return arrays, lines + _EXAMPLES[step].format(space=space)
