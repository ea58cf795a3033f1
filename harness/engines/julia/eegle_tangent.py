"""The `eegle` engine's tangent-space classifiers and P300: julia_env/eegle/tangent.jl."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.contract import Folds
from harness.engines.folds import CrossValidation
from harness.steps.base.promise import MATCHED
from harness.steps.base.signature import Values

_SETTINGS = "estimator lags tikhonov recenter metric classifier cost penalty l1_ratio normalize"


class TangentSteps:
    _call: Callable[..., Any]
    _compiled: set[tuple[Any, ...]]

    def prototype(self, targets: Floats, *, components: int) -> Floats:
        return from_julia(self._call("prototype", targets, components))

    def tangent_vectors(self, matrices: Floats, *, base: Floats) -> Floats:
        return from_julia(self._call("tangent_vectors", matrices, base))

    def train(self, vectors: Floats, labels: Ints, **settings: Any) -> tuple[Floats, float]:
        problem = (settings[name] for name in ("classifier", "cost", "penalty", "l1_ratio"))
        weights, intercept = self._call("train", vectors, labels, *problem)
        return from_julia(weights), intercept

    def score(self, vectors: Floats, *, weights: Floats, intercept: Floats) -> Floats:
        return from_julia(self._call("score", vectors, weights, float(intercept)))

    def other_folds(self, request: Folds) -> CrossValidation:
        """A whole cross-validation, for any method but MDM on motor imagery."""
        values, target = request.values, MATCHED.norm if request.matched else 0.0
        p300 = values["paradigm"] == "p300"
        settings = {name: values[name] for name in _SETTINGS.split()}
        settings |= {"p300": p300, "components": values["components"]}
        settings["target"] = values["target"] + 1 if p300 else 0
        self._compile_folds(settings, target)
        inputs = values["trials" if p300 else "covariances"]
        folds, seconds, converged = self._call(
            "other_folds", inputs, values["labels"], request.folds, target, **settings
        )
        outputs = [{name: from_julia(array) for name, array in fold.items()} for fold in folds]
        return CrossValidation(request.folds, outputs, seconds, converged)

    def _compile_folds(self, settings: Values, target: float) -> None:
        """Take each new path through the packages on a few small trials first, off the clock."""
        if (path := (*settings.values(), target)) in self._compiled:
            return
        trials = np.random.default_rng(0).standard_normal((8, 3, 40 * (settings["lags"] + 1)))
        inputs, index = trials if settings["p300"] else trials @ trials.mT, np.arange(8)
        for share in [None] if settings["recenter"] is None else [0.5, 1.0]:
            small = settings | {"recenter": share, "components": 2, "target": 1}
            self._call("other_folds", inputs, index % 2, index // 4, target, **small)
        self._compiled.add(path)


def from_julia(array: Any) -> Floats:
    """A copy with the axes reversed, which is C order."""
    return np.array(np.asarray(array).T, dtype=np.float64, order="C")
