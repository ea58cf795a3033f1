"""Transformers of covariance matrices, (trials, n, n), to fit on training folds."""

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats
from harness.errors import InputError
from harness.geometry.matrices import congruence
from harness.geometry.whitening import whitener
from harness.method import Method
from harness.solver.estimator import as_covariances
from harness.solver.means import mean

# In µV². No EEG is this faint, so the signals were in volts or millivolts.
_LEAST_POWER = 1e-4


class Tikhonov(TransformerMixin, BaseEstimator):
    """Add a multiple of the identity to covariances of shape (trials, n, n).

    Parameters
    ----------
    alpha : float
        In µV². `fit` raises `InputError` for matrices so faint that they must be in volts.

    Examples
    --------
    >>> import harness
    >>> harness.Tikhonov(0.5).fit_transform([[[2, 1], [1, 2]]]).tolist()
    [[[2.5, 1.0], [1.0, 2.5]]]
    """

    def __init__(self, alpha: float = 1e-4) -> None:
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self.alpha_ = Method(tikhonov=self.alpha).tikhonov
        power = float(np.median(np.diagonal(as_covariances(X), axis1=-2, axis2=-1)))
        if 0 < power < self.alpha_:
            message = (
                f"The Tikhonov term, {self.alpha_:g}, is larger than a typical channel's power, "
                f"{power:.2g}, and would swamp it. It is meant for signals in microvolts: multiply "
                'volts by 1e6, or read them with ReadOptions(unit="V"), or lower alpha.'
            )
            if power < _LEAST_POWER:
                raise InputError(message)
            warnings.warn(message, stacklevel=2)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        covariances = as_covariances(X)
        return covariances + self.alpha_ * np.eye(covariances.shape[-1])


class Recenter(TransformerMixin, BaseEstimator):
    """Whiten covariances by their affine-invariant mean: (trials, n, n) to (trials, p, p).

    Parameters
    ----------
    share : float
        Keep the p leading eigenvectors of the mean that reach this share of its variance.

    Attributes
    ----------
    whitener_ : ndarray, shape (p, n)
        The matrix W of which `transform` gives W C Wᵀ.

    Examples
    --------
    >>> import harness
    >>> import numpy as np
    >>> matrices = [np.diag([1, 1e-6]), np.diag([16, 1e-6])]
    >>> harness.Recenter(0.999).fit_transform(matrices).round(6).tolist()
    [[[0.25]], [[4.0]]]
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
