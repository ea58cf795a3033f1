"""What a fitted model answers for its test trials, and scikit-learn's scores of that."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.metrics import get_scorer, get_scorer_names, roc_auc_score
from sklearn.utils.metaestimators import available_if

from harness.arrays import Floats, Ints
from harness.data import names
from harness.errors import InputError

_CONTINUOUS = ("decision_function", "predict_proba")
# These predict their most probable class, and predicting is all their work.
_PREDICT_THE_LIKELIEST = {"SSVEP_CCA", "SSVEP_eCCA", "SSVEP_itCCA", "SSVEP_MsetCCA"}


def _model_has(method: str) -> Callable[["Answers"], bool]:
    return lambda answers: hasattr(answers.model, method)


class Answers(ClassifierMixin, BaseEstimator):
    """Stands in for a model before a scorer. It asks the model each thing once, and keeps it.

    trials: gives a copy of the test trials, which the methods use whatever `X` is.
    labels: (classes,), what the model was taught to call each. Here classes are their positions.
    """

    def __init__(self, model: Any, trials: Callable[[], Any], labels: NDArray) -> None:
        self.model = model
        self.trials = trials
        self.labels = labels
        self.classes_ = np.arange(len(labels))
        self._given: dict[str, NDArray] = {}

    @available_if(_model_has("predict"))
    def predict(self, X: Any = None) -> Ints:
        kind = type(self.model)
        if kind.__name__ in _PREDICT_THE_LIKELIEST and kind.__module__.startswith("moabb."):
            return self.predict_proba().argmax(axis=1)
        answers = self._ask("predict").ravel()
        matches = answers[:, None] == self.labels
        known = matches.any(axis=1)
        if not known.all():
            raise InputError(f"it predicted {answers[known.argmin()]}, which is not a class.")
        return matches.argmax(axis=1)

    @available_if(_model_has("decision_function"))
    def decision_function(self, X: Any = None) -> Floats:
        values = self._ask("decision_function")
        if values.size > len(values):
            return self._by_class(values)
        return values.ravel() * (1 if self.labels[1] > self.labels[0] else -1)

    @available_if(_model_has("predict_proba"))
    def predict_proba(self, X: Any = None) -> Floats:
        return self._by_class(self._ask("predict_proba"))

    def continuous(self) -> Floats:
        """What the scorer used, or else the first that the model has. With two classes it is
        (trials,) and rises with the second; with more, (trials, classes).
        """
        methods = [name for name in (*self._given, *_CONTINUOUS) if name in _CONTINUOUS]
        offered = [name for name in methods if hasattr(self, name)]
        if not offered:
            raise InputError(
                "it has no decision_function or predict_proba. Score its labels instead, with "
                "--scoring balanced_accuracy."
            )
        values = getattr(self, offered[0])()
        return values[:, 1] if values.shape[1:] == (2,) else values

    def record(self) -> dict[str, list[Any]]:
        """`score` and `predicted`. One that the score did not need may be missing."""
        found = {}
        for column, method in (("score", "continuous"), ("predicted", "predict")):
            with suppress(Exception):
                found[column] = getattr(self, method)().tolist()
        return found

    def _ask(self, method: str) -> NDArray:
        if method not in self._given:
            answer = np.asarray(getattr(self.model, method)(self.trials()))
            if answer.dtype.kind == "f" and not np.isfinite(answer).all():
                raise InputError("it gave NaN or infinity for a test trial.")
            self._given[method] = answer
        return self._given[method]

    def _by_class(self, values: NDArray) -> Floats:
        """A model's columns follow its sorted labels."""
        if values.shape[1:] != self.labels.shape:
            raise InputError(f"it gave values of shape {values.shape}, not one for each class.")
        return values[:, self.labels.argsort().argsort()]


def score(metric: str, answers: Answers, labels: Ints) -> float:
    """What scikit-learn's scorer of that name gives. The two defaults skip its checks."""
    if metric == "accuracy":
        return float(np.mean(answers.predict() == labels))
    if metric != "roc_auc":
        value = get_scorer(metric)(answers, None, labels)
        if not np.isfinite(value):
            raise InputError(f"{metric} is undefined on one of its folds. Use another --scoring.")
        return float(value)
    if len(set(labels.tolist())) < 2:
        raise InputError("ROC-AUC is undefined on a fold that tests one class only.")
    _, ranks = np.unique(answers.continuous(), return_inverse=True)
    return _area_of_ranks(tuple(labels.tolist()), tuple(ranks.tolist()))


# The area depends on the order alone, and most settings of a grid put the trials in one order.
# A formula of our own would round otherwise, and so break ties between settings unlike MOABB.
@lru_cache(maxsize=64)
def _area_of_ranks(labels: tuple[int, ...], ranks: tuple[int, ...]) -> float:
    return float(roc_auc_score(np.array(labels), np.array(ranks)))


def checked_scoring(given: Any) -> str:
    known = get_scorer_names()
    index = names.find(given, known)
    if index is None:
        raise InputError(
            f"--scoring must name a scorer of scikit-learn, not {given!r:.60}."
            f"{names.suggestion(given, known)} Common ones are roc_auc, accuracy, "
            "balanced_accuracy and f1_macro; sklearn.metrics.get_scorer_names() lists all."
        )
    return known[index]


def metric_for(class_counts: set[int], scoring: str | None) -> str:
    """One metric serves the whole run, so that its scores can be averaged. By default, MOABB's."""
    if scoring is None:
        return "roc_auc" if class_counts == {2} else "accuracy"
    for count in class_counts:
        labels = np.arange(2 * count) % count
        try:
            with warnings.catch_warnings(action="ignore"):
                get_scorer(scoring)(DummyClassifier().fit(labels, labels), labels, labels)
        except ValueError:
            raise InputError(
                f"--scoring {scoring} cannot score {count} classes. Use one that can, such as "
                "balanced_accuracy, f1_macro or roc_auc_ovr, or choose classes with --task."
            ) from None
    return scoring
