"""The fast solver as a scikit-learn classifier."""

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats, Ints
from harness.errors import InputError
from harness.geometry.distances import distances_to_means
from harness.geometry.matrices import symmetrize
from harness.solver.compiled import kernels_in_use
from harness.solver.means import TOLERANCE, mean

# Relative to the largest entry; it lets through products rounded in single precision.
MAX_ASYMMETRY = 1e-5


class NearestMean(ClassifierMixin, TransformerMixin, BaseEstimator):
    """What minimum distance to mean is, whoever computes the means and the distances."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Find the mean of each class.

        Parameters
        ----------
        X : array, shape (trials, n, n)
            Symmetric and positive definite.
        y : array, shape (trials,)
            The labels.

        Returns
        -------
        self
            The fitted classifier.
        """
        covariances, labels = as_covariances(X), np.asarray(y)
        if labels.shape != (len(covariances),):
            raise InputError(
                f"Expected one label for each of {len(covariances)} matrices, "
                f"but y has shape {labels.shape}."
            )
        check_classification_targets(labels)
        classes, indices = np.unique(labels, return_inverse=True)
        self.covmeans_, self.classes_ = self._means(covariances, indices, classes), classes
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Measure the distance to each class mean.

        Parameters
        ----------
        X : array, shape (trials, n, n)
            Symmetric and positive definite.

        Returns
        -------
        ndarray, shape (trials, classes)
            Not squared.
        """
        check_is_fitted(self)
        return self._distances(as_covariances(X, self.covmeans_.shape[-1]))

    def predict(self, X: ArrayLike) -> NDArray:
        """Give each matrix the class of the nearest mean.

        Parameters
        ----------
        X : array, shape (trials, n, n)
            Symmetric and positive definite.

        Returns
        -------
        ndarray, shape (trials,)
            Labels from `classes_`.
        """
        nearest = self.transform(X).argmin(axis=1)
        return self.classes_[nearest]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Give the softmax of minus the squared distances, as pyRiemann does.

        Parameters
        ----------
        X : array, shape (trials, n, n)
            Symmetric and positive definite.

        Returns
        -------
        ndarray, shape (trials, classes)
            Each row sums to 1.
        """
        return softmax(-(self.transform(X) ** 2), axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class FastMDM(NearestMean):
    """Minimum distance to mean on covariances of shape (trials, n, n), by Newton's method.

    Parameters
    ----------
    metric : {"riemann", "logeuclid", "euclid"}
        For means and distances. The first is affine-invariant.
    tolerance : float
        The gradient norm to solve each mean to. Missing it gives a `ConvergenceWarning`.

    Attributes
    ----------
    classes_ : ndarray, shape (classes,)
        The sorted labels.
    covmeans_ : ndarray, shape (classes, n, n)
        The mean of each class.
    gradient_norms_ : ndarray, shape (classes,)
        As measured. A gradient norm bounds the error of its mean.
    n_iter_ : ndarray, shape (classes,)
        The Newton steps taken.
    kernels_ : {"compiled", "numpy"}
        Whichever ran the inner loops. The first is faster.

    Examples
    --------
    >>> import harness
    >>> import numpy as np
    >>> matrices = np.array([1, 4, 25, 100])[:, None, None] * np.eye(2)
    >>> model = harness.FastMDM().fit(matrices, ["low", "low", "high", "high"])
    >>> model.covmeans_[:, 0, 0].round(6).tolist()
    [50.0, 2.0]
    >>> model.predict([3 * np.eye(2)]).tolist()
    ['low']
    """

    def __init__(self, metric: str = "riemann", tolerance: float = TOLERANCE) -> None:
        self.metric = metric
        self.tolerance = tolerance

    def _means(self, covariances: Floats, indices: Ints, classes: NDArray) -> Floats:
        members = (covariances[indices == index] for index in range(len(classes)))
        means = [mean(each, self.metric, tolerance=self.tolerance) for each in members]
        self.gradient_norms_ = np.array([each.gradient_norm for each in means])
        self.n_iter_ = np.array([each.iterations for each in means])
        solved = self.metric == "riemann"
        self.kernels_ = kernels_in_use(covariances.shape[-1]) if solved else "numpy"
        for label, each in zip(classes, means, strict=True):
            if not each.converged:
                warnings.warn(
                    f"The mean of class {label} stopped at gradient norm {each.gradient_norm:.1e}, "
                    f"above the tolerance {self.tolerance:g}. Rounding sets a floor that rises "
                    "with the condition number: regularise the matrices, or raise the tolerance.",
                    ConvergenceWarning,
                    stacklevel=3,
                )
        return np.stack([each.matrix for each in means])

    def _distances(self, covariances: Floats) -> Floats:
        return distances_to_means(self.covmeans_, covariances, self.metric)


def as_covariances(X: ArrayLike, fitted: int | None = None) -> Floats:
    """fitted: the size that they must have, as an estimator was fitted on it."""
    try:
        matrices = np.asarray(X)
    except ValueError:
        raise InputError("Expected matrices of one size, but their sizes differ.") from None
    if matrices.dtype.kind not in "fiu":
        raise InputError(f"Expected matrices of real numbers, but found {matrices.dtype}.")
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise InputError(
            f"Expected covariance matrices of shape (trials, n, n), but found {matrices.shape}. "
            "For trials of EEG, put pyriemann.estimation.Covariances first in a pipeline."
        )
    size = matrices.shape[-1]
    if fitted not in (None, size):
        raise InputError(
            f"Expected {fitted} × {fitted} matrices, as in fit, but found {size} × {size}. "
            "Use the same channels for both."
        )
    matrices = matrices.astype(np.float64, copy=False)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if not finite.all():
        raise InputError(f"Matrix {finite.argmin()} holds NaN or infinity. Drop or mend its trial.")
    asymmetry = np.abs(matrices - matrices.mT).max(axis=(1, 2))
    skewed = asymmetry > MAX_ASYMMETRY * np.abs(matrices).max(axis=(1, 2))
    if skewed.any():
        raise InputError(f"Expected symmetric matrices, but matrix {skewed.argmax()} is not.")
    return symmetrize(matrices)
