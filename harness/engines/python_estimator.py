"""A file's `ESTIMATOR`: a classifier on covariances, called as scikit-learn calls one."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines import python_pipeline
from harness.errors import InputError
from harness.messages import describe_error
from harness.steps.base.signature import Values

# The steps that it runs in one piece, and what it needs to show each one's output.
SHOWN_BY = {
    "fit": "covmeans_",
    "distances": "transform",
    "predict": "predict",
    "probabilities": "predict_proba",
}


def is_classifier(value: Any) -> bool:
    return all(callable(getattr(value, name, None)) for name in ("fit", "predict"))


class Estimator:
    """shown: the steps whose outputs can be checked. notices: why one of them cannot.
    space: which of its steps is a tangent space, if it is a pipeline to a linear classifier.
    """

    def __init__(self, unfitted: Any, source: str) -> None:
        if isinstance(unfitted, type):
            raise InputError(
                f"ESTIMATOR in {source} is a class. Write ESTIMATOR = {unfitted.__name__}()."
            )
        if not is_classifier(unfitted):
            raise InputError(
                f"ESTIMATOR in {source} must be a classifier with `fit` and `predict`, and "
                f"{type(unfitted).__name__} is not."
            )
        self._unfitted = unfitted
        self.notices: list[str] = []
        tried = self._tried()
        self.shown = [step for step, name in SHOWN_BY.items() if hasattr(tried, name)]
        self.space = python_pipeline.tangent_space(tried)
        self._by_label = isinstance(getattr(tried, "covmeans_", None), dict)
        self.notices += _likely_slips(tried)

    def fitted(self, covariances: Floats, labels: Ints) -> Any:
        model = copy.deepcopy(self._unfitted)
        model.fit(np.copy(covariances), np.copy(labels))
        return model

    def other_outputs(self, model: Any, tested: Floats) -> Values:
        """All that it shows besides its labels, with the classes in the order of their labels."""
        classes = getattr(model, "classes_", None)
        order = slice(None) if classes is None else np.argsort(classes)
        outputs = {}
        if "fit" in self.shown:
            means = model.covmeans_
            by_label = isinstance(means, dict)
            outputs["means"] = [means[c] for c in sorted(means)] if by_label else means
            outputs["means"] = _ordered(outputs["means"], slice(None) if by_label else order, 0)
        for step in ("distances", "probabilities"):
            if step in self.shown:
                outputs[step] = _ordered(getattr(model, SHOWN_BY[step])(np.copy(tested)), order, 1)
        return outputs

    def example(self, step: str, given: Values) -> tuple[Values, str]:
        covariances, tested = given["covariances"], given["tested"]
        arrays = {"covariances": covariances[~tested], "labels": given["labels"][~tested]}
        lines = 'model = engine["ESTIMATOR"]\nmodel.fit(case["covariances"], case["labels"])\n'
        if step == "fit":
            listed = "\nfound = [found[label] for label in sorted(found)]" * self._by_label
            return arrays, f"{lines}found = model.covmeans_{listed}"
        call = f'found = model.{SHOWN_BY[step]}(case["tested"])'
        return {**arrays, "tested": covariances[tested]}, lines + call

    def _tried(self) -> Any:
        """A fitted copy, since only that tells whether there is a `covmeans_`."""
        noise = np.random.RandomState(0).standard_normal((40, 8, 200))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return self.fitted(noise @ noise.swapaxes(1, 2) / 200, np.arange(40) % 2)
        except Exception as error:
            self.notices.append(
                "Its `covmeans_`, if it has one, is not checked, because `fit` failed on an "
                f"example of 8 × 8 matrices: {describe_error(error)}."
            )
            return self._unfitted


def _likely_slips(model: Any) -> Iterator[str]:
    """model: fitted on the example, if it can be."""
    for _, step in list(getattr(model, "named_steps", {}).items())[:1]:
        if type(step).__name__.endswith("Covariances"):
            yield (
                f"Its ESTIMATOR starts with {type(step).__name__}, but is given covariances. Take "
                "that step out, and call it in encode(trials, *, tikhonov)."
            )
    if hasattr(model, "covmeans_"):
        return
    for name, value in getattr(model, "__dict__", {}).items():
        stack = list(value.values()) if isinstance(value, dict) else value
        listed = isinstance(stack, (list, tuple)) or getattr(stack, "ndim", 0) == 3
        if listed and [getattr(each, "shape", None) for each in stack] == [(8, 8)] * 2:
            yield f"If `{name}` holds its class means, name it `covmeans_` to have them checked."


def _ordered(value: Any, order: Any, axis: int) -> Any:
    """One of the wrong shape is left for its step to refuse."""
    array = np.asarray(value)
    if isinstance(order, slice) or array.shape[axis : axis + 1] != order.shape:
        return array
    return array.take(order, axis)
