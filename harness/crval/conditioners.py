"""Transformers of covariance matrices, (trials, n, n), to fit on training folds."""

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats
from harness.geometry.estimator import as_covariances
from harness.geometry.matrices import congruence
from harness.geometry.means import mean
from harness.geometry.whitening import whitener
from harness.method import Method


class Tikhonov(TransformerMixin, BaseEstimator):
    """Add `alpha` times the identity."""

    def __init__(self, alpha: float = 1e-4) -> None:
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self.alpha_ = Method(tikhonov=self.alpha).tikhonov
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        covariances = as_covariances(X)
        return covariances + self.alpha_ * np.eye(covariances.shape[-1])


class Recenter(TransformerMixin, BaseEstimator):
    """Whiten by the affine-invariant mean, keeping the eigenvectors that reach `share` of it.

    After `fit`, `whitener_` is the (p, n) matrix W; `transform` gives W C Wᵀ, (trials, p, p).
    """

    def __init__(self, share: float = 0.999) -> None:
        self.share = share

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        centre = mean(as_covariances(X))
        if not centre.converged:
            message = f"The recentring mean stopped at gradient norm {centre.gradient_norm:.1e}."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        self.whitener_ = whitener(centre.matrix, self.share)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return congruence(self.whitener_, as_covariances(X, self.whitener_.shape[1]))
