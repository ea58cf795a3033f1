"""From covariances to feature vectors, and the scaling that linear models once did themselves."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, TransformerMixin, clone
from sklearn.preprocessing import StandardScaler
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from harness.arrays import Floats
from harness.erp.means import mean_under
from harness.geometry.tangent import tangent_vectors


class TangentSpace(TransformerMixin, BaseEstimator):
    """The affine-invariant logarithm at the trials' mean: (trials, n, n) to (trials, n(n+1)/2).

    Parameters
    ----------
    metric : str
        A mean of pyRiemann's, or "identity". It chooses the mean alone, so "logeuclid" is
        pyRiemann's ``{"mean": "logeuclid", "map": "riemann"}``.
    tsupdate : bool
        Take the mean of the trials being transformed, so that each depends on all the others.

    Attributes
    ----------
    reference_ : ndarray, shape (n, n)
        The mean of the training trials.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> matrices = np.exp([0.0, 2.0]).reshape(2, 1, 1)
    >>> erp.TangentSpace("logeuclid").fit_transform(matrices).round(6).tolist()
    [[-1.0], [1.0]]
    """

    def __init__(self, metric: str = "riemann", tsupdate: bool = False) -> None:
        self.metric = metric
        self.tsupdate = tsupdate

    def fit(self, X: Floats, y: Any = None) -> Self:
        self.reference_ = mean_under(self.metric, X)
        return self

    def transform(self, X: Floats) -> Floats:
        check_is_fitted(self)
        return _vectors(mean_under(self.metric, X) if self.tsupdate else self.reference_, X)

    def fit_transform(self, X: Floats, y: Any = None) -> Floats:
        return _vectors(self.fit(X).reference_, X)


def _vectors(reference: Floats, X: Floats) -> Floats:
    # In parts, whose temporary arrays stay in the processor's cache.
    parts = np.array_split(X, 1 + len(X) // 128)
    return np.concatenate([tangent_vectors(reference, part) for part in parts])


class AddMeta(BaseEstimator):
    """Append meta features to vectors of shape (trials, features).

    `MetaPipeline` hands them over, in step with the trials.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> erp.AddMeta().transform(np.zeros((2, 1)), meta=np.array([[4], [5]])).tolist()
    [[0.0, 4.0], [0.0, 5.0]]
    """

    def fit(self, X: Floats, y: Any = None) -> Self:
        return self

    def transform(self, X: Floats, meta: Floats) -> Floats:
        """(trials, features) and (trials, meta features) → both side by side."""
        return np.hstack([X, meta])


class Normalized(MetaEstimatorMixin, BaseEstimator):
    """A linear model with the ``normalize=True`` that scikit-learn has removed.

    Each feature is centred and scaled to unit length over the training trials. For an elastic net
    on n trials, that equals standardising, with the L1 term times √n and the L2 term times n.

    Parameters
    ----------
    estimator : scikit-learn estimator
        It takes (trials, features).

    Attributes
    ----------
    estimator_ : scikit-learn estimator
        Its fitted copy.
    mean_, length_ : ndarray, shape (features,)
        What is subtracted from each feature, and what it is then divided by.

    Examples
    --------
    >>> import numpy as np
    >>> from harness import erp
    >>> from sklearn.linear_model import Ridge
    >>> features = np.array([[-1000.0], [1000.0]])
    >>> erp.Normalized(Ridge(1)).fit(features, [-1, 1]).predict(features).round(6).tolist()
    [-0.5, 0.5]
    """

    def __init__(self, estimator: BaseEstimator) -> None:
        self.estimator = estimator

    def fit(self, X: Floats, y: Any) -> Self:
        scaler = StandardScaler().fit(X)
        self.mean_, self.length_ = scaler.mean_, scaler.scale_ * np.sqrt(len(X))
        self.estimator_ = clone(self.estimator).fit(self._scaled(X), y)
        return self

    def predict(self, X: Floats) -> Floats:
        check_is_fitted(self)
        return self.estimator_.predict(self._scaled(X))

    @available_if(lambda self: hasattr(self.estimator, "decision_function"))
    def decision_function(self, X: Floats) -> Floats:
        check_is_fitted(self)
        return self.estimator_.decision_function(self._scaled(X))

    def _scaled(self, X: Floats) -> Floats:
        return (X - self.mean_) / self.length_
