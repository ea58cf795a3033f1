"""A file's `ESTIMATOR`: a classifier on covariances, called as scikit-learn calls one."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, Callable

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.engines import python_pipeline
from harness.engines.watching import checksums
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
_METHODS = ("predict", "transform", "predict_proba", "decision_function")
_EXAMPLE_LABELS, _EXAMPLE_CHANNELS = np.arange(40) % 2, 8


def is_classifier(value: Any) -> bool:
    return all(callable(getattr(value, name, None)) for name in ("fit", "predict"))


class Estimator:
    """An unfitted classifier, or a class or a function that makes one. It is first tried out.

    new: makes an unfitted classifier.
    shown: the steps whose outputs can be checked.
    space: which of its steps is a tangent space, if it is a pipeline to a linear classifier.
    takes_trials: whether it classifies trials, and not their covariances.
    notices: what its user should know.
    """

    def __init__(self, given: Any, source: str) -> None:
        self._is_maker = isinstance(given, type) or (callable(given) and not is_classifier(given))
        self.new: Callable[[], Any] = given if self._is_maker else partial(copy.deepcopy, given)
        self._check_that_one_can_be_made(source)
        self.notices: list[str] = []
        self._changes_itself = False
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tried = self._try_on_covariances()
            self.takes_trials = self._classifies_only_trials()
        self.shown = [step for step, name in SHOWN_BY.items() if hasattr(tried, name)]
        self.space = python_pipeline.tangent_space(tried)
        self._by_label = isinstance(getattr(tried, "covmeans_", None), dict)
        self.notices += _misnamed_means(tried)

    @property
    def in_a_script(self) -> str:
        """The expression that gives an unfitted one, where `engine` holds the file's names."""
        return 'engine["ESTIMATOR"]()' if self._is_maker else 'engine["ESTIMATOR"]'

    def fitted(self, covariances: Floats, labels: Ints) -> Any:
        """Return a new classifier, fitted on copies of these."""
        model = self.new()
        model.fit(np.copy(covariances), np.copy(labels))
        return model

    def other_outputs(self, model: Any, values: Values, tested: Mask, reused: bool) -> Values:
        """Return all that a fold's model shows besides its labels, once it has given those.

        reused: take the labels again too, after every other method has been called.
        """
        covariances = values["covariances"]

        def intact() -> Any:
            # What one method does to the model must not be blamed on the next.
            if self._changes_itself and not reused:
                return self.fitted(covariances[~tested], values["labels"][~tested])
            return model

        if self.space is not None and values["classifier"] != "mdm":
            outputs = python_pipeline.outputs(intact(), self.space, covariances, tested)
        else:
            outputs = self._outputs_of_mdm(intact, covariances[tested])
        if reused:
            outputs["predicted"] = np.array(model.predict(covariances[tested]))
        return outputs

    def example(self, step: str, given: Values) -> tuple[Values, str]:
        """Return what `Engine.example` does, for one of MDM's steps."""
        covariances, tested = given["covariances"], given["tested"]
        arrays = {"covariances": covariances[~tested], "labels": given["labels"][~tested]}
        lines = [f"model = {self.in_a_script}", 'model.fit(case["covariances"], case["labels"])']
        if step == "fit":
            lines.append("found = model.covmeans_")
            if self._by_label:
                lines.append("found = [found[label] for label in sorted(found)]")
        else:
            arrays["tested"] = covariances[tested]
            lines.append(f'found = model.{SHOWN_BY[step]}(case["tested"])')
        return arrays, "\n".join(lines)

    def _outputs_of_mdm(self, fitted: Callable[[], Any], tested: Floats) -> Values:
        """Return the means, distances and probabilities, in the order of the classes' labels."""
        model, outputs = fitted(), {}
        classes = getattr(model, "classes_", None)
        order = None if classes is None else np.argsort(classes)
        if "fit" in self.shown:
            means = model.covmeans_
            if isinstance(means, dict):
                outputs["means"] = np.array([means[label] for label in sorted(means)])
            else:
                outputs["means"] = _ordered(means, order, axis=0)
        for step in ("distances", "probabilities"):
            if step in self.shown:
                found = getattr(fitted(), SHOWN_BY[step])(np.copy(tested))
                outputs[step] = _ordered(found, order, axis=1)
        return outputs

    def _check_that_one_can_be_made(self, source: str) -> None:
        try:
            model = self.new()
        except Exception as error:
            how = "called with no arguments" if self._is_maker else "copied"
            raise InputError(
                f"ESTIMATOR in {source} cannot be {how}: {describe_error(error)}. Each fold needs "
                "a new classifier, so set ESTIMATOR to a class or a function that makes one, as "
                "in ESTIMATOR = lambda: MyClassifier(...)."
            ) from None
        if not is_classifier(model):
            raise InputError(
                f"ESTIMATOR in {source} must be a classifier with `fit` and `predict`, or make "
                f"one, and {type(model).__name__} is not."
            )

    def _try_on_covariances(self) -> Any:
        """Return a fitted classifier, since only that tells whether there is a `covmeans_`."""
        covariances = _covariances(_example_trials(200))
        try:
            model = self.fitted(covariances, _EXAMPLE_LABELS)
        except Exception as error:
            self.notices.append(
                "Its `covmeans_`, if it has one, is not checked, because `fit` failed on an "
                f"example of 8 × 8 matrices: {describe_error(error)}."
            )
            return self.new()
        self._watch("fit", self.new(), covariances, _EXAMPLE_LABELS)
        for method in _METHODS:
            if hasattr(model, method):
                self._watch(method, self.fitted(covariances, _EXAMPLE_LABELS), covariances)
        return model

    def _watch(self, method: str, model: Any, *arguments: Any) -> None:
        """Call a method, and give notice if it changes its arguments or what has been fitted."""
        copies, before = [np.copy(argument) for argument in arguments], checksums(model)
        try:
            getattr(model, method)(*copies)
        except Exception:
            return  # The run itself will say so.
        for name, argument, copied in zip(("X", "y"), arguments, copies):
            if not np.array_equal(argument, copied):
                self.notices.append(f"Its ESTIMATOR's `{method}` overwrites its argument {name}.")
        after = checksums(model)
        changed = [name for name in before if after.get(name) != before[name]]
        if changed and method != "fit":
            self._changes_itself = True
            self.notices.append(f"Its ESTIMATOR's `{method}` changes its fitted `{changed[0]}`.")

    def _classifies_only_trials(self) -> bool:
        """Tell whether it can learn from trials and label others, but not their covariances.

        The others have another length, which no classifier of matrices could take.
        """
        others = _example_trials(150)
        try:
            model = self.fitted(_example_trials(200), _EXAMPLE_LABELS)
            if not np.array_equal(model.predict(np.copy(others)), _EXAMPLE_LABELS):
                return False
        except Exception:
            return False
        try:
            return not np.array_equal(model.predict(_covariances(others)), _EXAMPLE_LABELS)
        except Exception:
            return True


def _example_trials(samples: int) -> Floats:
    """Return noise of 10 µV, in which the second class has half its channels twice as loud."""
    shape = len(_EXAMPLE_LABELS), _EXAMPLE_CHANNELS, samples
    trials = 10 * np.random.RandomState(0).standard_normal(shape)
    trials[_EXAMPLE_LABELS == 1, : _EXAMPLE_CHANNELS // 2] *= 2
    return trials


def _covariances(trials: Floats) -> Floats:
    return trials @ trials.swapaxes(1, 2) / trials.shape[2]


def _misnamed_means(model: Any) -> Iterator[str]:
    """Yield a notice for each attribute of a model fitted on the example that looks like means."""
    if hasattr(model, "covmeans_"):
        return
    two_means = [(_EXAMPLE_CHANNELS, _EXAMPLE_CHANNELS)] * 2
    for name, value in getattr(model, "__dict__", {}).items():
        stack = list(value.values()) if isinstance(value, dict) else value
        listed = isinstance(stack, (list, tuple)) or getattr(stack, "ndim", 0) == 3
        if listed and [getattr(item, "shape", None) for item in stack] == two_means:
            yield f"If `{name}` holds its class means, name it `covmeans_` to have them checked."


def _ordered(value: Any, order: Ints | None, axis: int) -> Any:
    """Return a copy with that axis in that order. A wrong shape is left for its step to refuse."""
    array = np.array(value)
    if order is None or array.shape[axis : axis + 1] != order.shape:
        return array
    return array.take(order, axis)
