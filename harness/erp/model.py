"""One model: a pipeline through which meta features travel with their trials."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats, Ints
from harness.erp.epochs import LEAK_FEATURES, Epochs
from harness.erp.features import AddMeta, Normalized
from harness.erp.selection import ElectrodeSelect
from harness.erp.xdawn import XdawnCovariances
from harness.errors import InputError


class MetaPipeline(ClassifierMixin, BaseEstimator):
    """One model, from `Epochs` to a score per trial that rises with the odds of the second class.

    `fit` runs each step on the joined trials. `fit_parts` gives the same model, faster if the
    first step is this package's `XdawnCovariances` and the parts hold their covariances.

    Parameters
    ----------
    pipeline : sklearn.pipeline.Pipeline
        Steps from (trials, channels, samples) to a regressor or a classifier. An `AddMeta`
        among them receives the meta features.
    leak : float, optional
        Let the leak's features in, and add this times (1 − the subject's error share) to each
        score.

    Attributes
    ----------
    classes_ : ndarray, shape (2,)
        The sorted labels.
    steps_ : list
        The fitted steps.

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
    >>> erp.MetaPipeline(steps).fit(epochs[:40], labels[:40]).decision_function(epochs[40:]).shape
    (20,)
    """

    def __init__(self, pipeline: Pipeline, leak: float | None = None) -> None:
        self.pipeline = pipeline
        self.leak = leak

    @property
    def reuses_covariances(self) -> bool:
        # A subclass may compute something else.
        return type(self.pipeline[0]) is XdawnCovariances

    def fit(self, X: Epochs, y: Any) -> Self:
        return next(self._fit([as_epochs(X)], y, fast=False))

    def fit_parts(self, parts: Sequence[Epochs], y: Any) -> Self:
        """y: the labels of all parts, end to end."""
        return next(self._fit(parts, y, fast=self.reuses_covariances))

    def fit_keeping(self, parts: Sequence[Epochs], y: Any, counts: Sequence[int]) -> Iterator[Self]:
        """As `fit_parts` with each count as `nelec`. The electrodes are ranked only once."""
        return self._fit(parts, y, fast=self.reuses_covariances, counts=counts)

    def decision_function(self, X: Epochs) -> Floats:
        """(trials,). Subjects are scored one at a time."""
        scores = np.empty(len(as_epochs(X)))
        for rows in X.by_subject().values():
            scores[rows] = self.score_parts([X[rows]])
        return scores

    def score_parts(self, parts: Sequence[Epochs]) -> Floats:
        """(trials,), for the parts of one subject, end to end."""
        check_is_fitted(self)
        *steps, last = self.steps_
        features = steps.pop(0).transform_parts(parts) if self.fast_ else _joined_signals(parts)
        meta = _meta(parts, self.meta_names_)
        for step in steps:
            with _blamed_on(step):
                extra = [meta] if isinstance(step, AddMeta) else []
                features = step.transform(features, *extra)
        with _blamed_on(last):
            scores = _scores(last, features)
        if self.leak:
            scores = scores + self.leak * (1 - _meta(parts, ["error_share"])[:, 0])
        return scores

    def predict(self, X: Epochs) -> Any:
        """The second class where the score, less the leak's offset, passes its midpoint."""
        scores, last = self.decision_function(X), self.steps_[-1]
        if self.leak:
            scores = scores - self.leak * (1 - X.meta["error_share"])
        signed = hasattr(last, "decision_function") and not hasattr(last, "predict_proba")
        return self.classes_[(scores > (0 if signed else 0.5)).astype(int)]

    def _fit(
        self, parts: Sequence[Epochs], y: Any, *, fast: bool, counts: Sequence[int] = ()
    ) -> Iterator[Self]:
        self.classes_, labels = np.unique(y, return_inverse=True)
        trials = sum(map(len, parts))
        if len(self.classes_) != 2 or labels.shape != (trials,):
            raise InputError(
                f"Expected labels of two classes for {trials} trials, but found "
                f"{labels.size} labels of {len(self.classes_)}."
            )
        plain = [name for name in parts[0].meta if name not in LEAK_FEATURES]
        self.meta_names_ = plain if self.leak is None else [*plain, *LEAK_FEATURES]
        self.fast_ = fast
        meta = _meta(parts, self.meta_names_)
        self.steps_ = steps = [clone(step) for _, step in self.pipeline.steps]
        if fast:
            with _blamed_on(steps[0]):
                features = steps[0].fit_parts(parts, labels).transform_parts(parts)
        else:
            features = _joined_signals(parts)
        if not counts:
            _fit_steps(steps[fast:], features, labels, meta)
            yield self
            return
        at = next(i for i, step in enumerate(steps) if isinstance(step, ElectrodeSelect))
        features = _fit_steps(steps[fast : at + 1], features, labels, meta)
        for count in counts:
            variant, selector = copy(self), copy(steps[at]).set_params(nelec=count)
            rest = clone(steps[at + 1 :])
            _fit_steps(rest, selector.transform(features), labels, meta)
            variant.steps_ = [*steps[:at], selector, *rest]
            yield variant


def as_epochs(X: Any) -> Epochs:
    if not isinstance(X, Epochs):
        raise InputError(
            f"Expected Epochs, but found {type(X).__name__}. "
            "Build them with harness.erp.Epochs(signals, subjects, meta)."
        )
    return X


def _fit_steps(steps: Sequence[Any], features: Floats, labels: Ints, meta: Floats) -> Floats:
    """Fit each step on the output of the one before, and return the input of the last."""
    for step in steps[:-1]:
        with _blamed_on(step):
            if isinstance(step, AddMeta):
                features = step.transform(features, meta)
                continue
            _limit_components(step, features)
            if hasattr(step, "fit_transform"):
                features = step.fit_transform(features, labels)
            else:
                features = step.fit(features, labels).transform(features)
    with _blamed_on(steps[-1]):
        steps[-1].fit(features, labels)
    return features


def _limit_components(step: Any, features: Floats) -> None:
    """A number chosen for 56 channels may be more than a smaller recording has."""
    wanted = step.n_components if isinstance(step, PCA) else None
    if isinstance(wanted, int) and features.ndim == 2 and wanted > min(features.shape):
        step.set_params(n_components=min(features.shape))
        warnings.warn(
            f"PCA: n_components {wanted} is more than there are features or trials, "
            "so all components are kept.",
            stacklevel=2,
        )


def _scores(last: Any, features: Floats) -> Floats:
    if hasattr(last, "predict_proba"):
        return last.predict_proba(features)[:, 1]
    return np.ravel(getattr(last, "decision_function", last.predict)(features))


def _joined_signals(parts: Sequence[Epochs]) -> Floats:
    # Always a copy, since a step may write to its input.
    return np.concatenate([part.signals for part in parts])


def _meta(parts: Sequence[Epochs], names: Sequence[str]) -> Floats:
    """(trials, names)."""
    missing = [name for name in names if any(name not in part.meta for part in parts)]
    if missing:
        raise InputError(f"The model needs the meta feature {missing[0]}, which the epochs lack.")
    columns = [np.concatenate([part.meta[name] for part in parts]) for name in names]
    return np.reshape(columns, (len(names), sum(map(len, parts)))).T


@contextmanager
def _blamed_on(step: Any) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, IndexError, AttributeError) as error:
        name = type(step.estimator if isinstance(step, Normalized) else step).__name__
        cause = " ".join(str(error).split())[:400].rstrip(".")
        raise InputError(
            f"The step {name} failed: {cause}. Check its arguments and its place in the pipeline."
        ) from error
