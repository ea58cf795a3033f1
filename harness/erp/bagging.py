"""Bags and folds of whole subjects."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats, Ints
from harness.data import names
from harness.erp.epochs import Epochs
from harness.erp.model import MetaPipeline, as_epochs
from harness.errors import InputError
from harness.method import whole_number


def draw_bags(
    subjects: Sequence[str], bag_size: float, models: int, seed: int | Sequence[int]
) -> list[tuple[str, ...]]:
    """The subjects of each model. Asking for more models leaves the first ones as they were.

    bag_size: the share of subjects in a bag, rounded up. If that is all of them, there is one bag
        per left-out subject, whatever `models` is.
    """
    if not 0 < bag_size <= 1:
        raise InputError(f"bag_size is a share above 0 and up to 1, not {bag_size}.")
    ordered = sorted(subjects, key=names.natural)
    if leaves_one_out(bag_size, len(ordered)):
        return [tuple(other for other in ordered if other != out) for out in ordered]
    size = _subjects_in_bag(bag_size, len(ordered))
    rng = np.random.default_rng(seed)
    return [
        tuple(ordered[index] for index in sorted(rng.permutation(len(ordered))[:size]))
        for _ in range(whole_number("models", models, 1))
    ]


def leaves_one_out(bag_size: float, subjects: int) -> bool:
    return _subjects_in_bag(bag_size, subjects) == subjects > 1


def _subjects_in_bag(bag_size: float, subjects: int) -> int:
    # Rounded first, since 0.28 × 25 is a little over 7 in floating point.
    return max(1, math.ceil(round(bag_size * subjects, 9)))


def draw_folds(subjects: Sequence[str], folds: int, seed: Sequence[int]) -> list[tuple[str, ...]]:
    """The test subjects of each fold; every subject is in one."""
    if not 2 <= folds <= len(subjects):
        raise InputError(
            f"{len(subjects)} subjects allow from 2 to {len(subjects)} folds, not {folds}. "
            "Change --folds, or evaluate with --within-subject."
        )
    ordered = sorted(subjects, key=names.natural)
    shuffled = np.random.default_rng(seed).permutation(len(ordered))
    return [tuple(ordered[i] for i in sorted(fold)) for fold in np.array_split(shuffled, folds)]


class SubjectBagging(ClassifierMixin, BaseEstimator):
    """The average score of copies of a `MetaPipeline`, each fitted on a bag of subjects.

    `draw`, `fit_bag` and `averages` are its three parts, through which `erp_cv` spreads it over
    workers.

    Parameters
    ----------
    estimator : MetaPipeline
        The model to copy.
    bag_size : float or None
        The share of subjects in a bag, rounded up. If that is all of them, one model is fitted
        per left-out subject. None fits one model on all subjects.
    models : int
        Bags to draw.
    seed : int
        It fixes the bags, and steps with no seed of their own.
    stream : tuple of int
        It sets the draws of one fold apart from those of another with the same seed.

    Attributes
    ----------
    bags_ : list of tuple of str
        Each model's subjects.
    estimators_ : dict
        The model of each bag. One that is drawn twice is fitted once, and counts twice.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> steps = make_pipeline(erp.XdawnCovariances(1), erp.TangentSpace(), Ridge())
    >>> signals = np.random.default_rng(0).normal(size=(60, 4, 50))
    >>> labels = np.arange(60) % 2
    >>> epochs = erp.Epochs(signals, subjects=np.arange(60) // 20)
    >>> erp.SubjectBagging(erp.MetaPipeline(steps), bag_size=1).fit(epochs, labels).bags_
    [('1', '2'), ('0', '2'), ('0', '1')]
    """

    def __init__(
        self,
        estimator: MetaPipeline,
        bag_size: float | None = 0.51,
        models: int = 500,
        seed: int = 0,
        stream: tuple[int, ...] = (),
    ) -> None:
        self.estimator = estimator
        self.bag_size = bag_size
        self.models = models
        self.seed = seed
        self.stream = stream

    def fit(self, X: Epochs, y: Any) -> Self:
        parts, rows, y = self._parts(X), X.by_subject(), np.asarray(y)
        self.classes_ = np.unique(y)
        self.bags_ = self.draw(list(parts))
        self.estimators_ = {
            bag: self.fit_bag({subject: ([parts[subject]], y[rows[subject]]) for subject in bag})[0]
            for bag in dict.fromkeys(self.bags_)
        }
        return self

    def decision_function(self, X: Epochs) -> Floats:
        """(trials,). Subjects are scored one at a time."""
        check_is_fitted(self)
        scores = np.empty(len(X))
        for part, rows in zip(self._parts(X).values(), X.by_subject().values(), strict=True):
            each = {bag: model.score_parts([part]) for bag, model in self.estimators_.items()}
            *_, scores[rows] = self.averages(each[bag] for bag in self.bags_)
        return scores

    def predict(self, X: Epochs) -> Any:
        """The class that most models predict."""
        check_is_fitted(self)
        votes = {bag: m.predict(X) == self.classes_[1] for bag, m in self.estimators_.items()}
        return self.classes_[(np.mean([votes[bag] for bag in self.bags_], 0) > 0.5).astype(int)]

    def draw(self, subjects: Sequence[str]) -> list[tuple[str, ...]]:
        if self.bag_size is None:
            return [tuple(sorted(subjects, key=names.natural))]
        return draw_bags(subjects, self.bag_size, self.models, [self.seed, *self.stream])

    def fit_bag(
        self, bag: Mapping[str, tuple[Sequence[Epochs], Any]], counts: Sequence[int] = ()
    ) -> list[MetaPipeline]:
        """bag: each subject's epochs and labels. Gives one model, or one per count of electrodes.

        A step with no seed of its own draws from `seed` and the bag's subjects alone.
        """
        state = int(hashlib.sha256(json.dumps([self.seed, *bag]).encode()).hexdigest()[:8], 16)
        unseeded = [
            name
            for name, value in self.estimator.get_params().items()
            if name.endswith("__random_state") and value is None
        ]
        model = clone(self.estimator).set_params(**dict.fromkeys(unseeded, state))
        parts = [part for own, _ in bag.values() for part in own]
        labels = np.concatenate([labels for _, labels in bag.values()])
        return list(model.fit_keeping(parts, labels, counts))

    @staticmethod
    def averages(scores: Iterable[Floats]) -> Iterator[Floats]:
        """The average of the first model's scores, of the first two, and so on."""
        return (total / count for count, total in enumerate(accumulate(scores), 1))

    def _parts(self, X: Epochs) -> dict[str, Epochs]:
        X = as_epochs(X).with_covariances() if self.estimator.reuses_covariances else as_epochs(X)
        return {subject: X[rows] for subject, rows in X.by_subject().items()}


class SubjectFolds(BaseCrossValidator):
    """Repeated folds of whole subjects, which it reads from the `Epochs` unless given `groups`.

    Parameters
    ----------
    folds : int
        In each repetition. Every subject is tested in one of them.
    repetitions : int
        How often the subjects are dealt anew.
    seed : int
        It fixes the folds.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> epochs = erp.Epochs(np.zeros((4, 2, 50)), ["A", "A", "B", "B"])
    >>> sorted(test.tolist() for _, test in erp.SubjectFolds(2, repetitions=1).split(epochs))
    [[0, 1], [2, 3]]
    """

    def __init__(self, folds: int = 4, repetitions: int = 10, seed: int = 0) -> None:
        self.folds = folds
        self.repetitions = repetitions
        self.seed = seed

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.folds * self.repetitions

    def _iter_test_indices(
        self, X: Any = None, y: Any = None, groups: Any = None
    ) -> Iterator[Ints]:
        subjects = as_epochs(X).subjects if groups is None else np.asarray(groups, dtype=str)
        for repetition in range(self.repetitions):
            for fold in draw_folds(
                np.unique(subjects).tolist(), self.folds, [self.seed, repetition]
            ):
                yield np.flatnonzero(np.isin(subjects, fold))
