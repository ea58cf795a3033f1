"""Any engine's MDM as a scikit-learn classifier."""

import atexit
import os
import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats
from harness.engines.borrowing import BorrowingEngine
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.engines.registry import resolve_engine
from harness.errors import InputError
from harness.geometry.estimator import as_covariances
from harness.method import Method

_STAGES = ("fit", "distances")


class EngineMDM(ClassifierMixin, TransformerMixin, BaseEstimator):
    """Minimum distance to mean on covariance matrices (trials, n, n), computed by an engine.

    engine: "pyriemann", "eegle", "julia-stdlib", "numpy", "PATH.py" or "cmd:COMMAND".
    metric: "riemann" (affine-invariant), "logeuclid" or "euclid", for means and distances.

    The classifier holds arrays only, so it clones and pickles. The engine runs on one thread, in
    a worker that all classifiers of this process share and that ends with the process.

    After `fit`:
        classes_: (classes,), the sorted labels.
        covmeans_: (classes, n, n).
    """

    def __init__(self, engine: str = "pyriemann", metric: str = "riemann") -> None:
        self.engine = engine
        self.metric = metric

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        covariances, labels = as_covariances(X), np.asarray(y)
        if labels.shape != covariances.shape[:1]:
            raise InputError(f"Expected {len(covariances)} labels, but y has shape {labels.shape}.")
        check_classification_targets(labels)
        classes, indices = np.unique(labels, return_inverse=True)
        method = Method(metric=self.metric)
        with EXCLUSIVE:
            engine = start_engine(self)
            self.covmeans_ = engine.fit(covariances, indices.astype(np.int64), method)
        self.classes_ = classes
        for stage in _STAGES:
            if not engine.has(stage):
                message = f"{self.engine} has no `{stage}`, so pyRiemann computes that stage."
                warnings.warn(message, stacklevel=2)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """→ (trials, classes), the distance to each class mean, not squared."""
        check_is_fitted(self)
        covariances = as_covariances(X)
        if covariances.shape[1:] != self.covmeans_.shape[1:]:
            raise InputError(
                f"Expected matrices of size {self.covmeans_.shape[1]}, as in fit, but found "
                f"{covariances.shape[1]}. Use the same channels for both."
            )
        with EXCLUSIVE:
            method = Method(metric=self.metric)
            return start_engine(self).distances(self.covmeans_, covariances, method)

    def predict(self, X: ArrayLike) -> NDArray:
        """→ (trials,), the label that the engine gives for the distances."""
        distances = self.transform(X)
        with EXCLUSIVE:
            return self.classes_[start_engine(self).predict(distances)]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """→ (trials, classes), the softmax of minus the squared distances, as in pyRiemann."""
        return softmax(-np.square(self.transform(X)), axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags


def start_engine(classifier: EngineMDM) -> BorrowingEngine:
    """The classifier's engine, started unless this process already runs it."""
    spec = resolve_engine(classifier.engine)
    with EXCLUSIVE:
        engine = _pool().completed(spec, spec, Method(metric=classifier.metric))
    if not any(map(engine.has, _STAGES)):
        raise InputError(
            f"{classifier.engine} has neither `fit` nor `distances` for the metric "
            f"{classifier.metric}, so it has no MDM to run. Choose another engine or metric."
        )
    return engine


@atexit.register
def close_engines() -> None:
    """Stop this process's workers. A classifier that is used again starts its own anew."""
    _pool().close()


def _pool() -> EnginePool:
    # A forked child inherits its parent's pipes, and must not talk through them.
    return EnginePool(threads=1, run=f"classifiers of {os.getpid()}")
