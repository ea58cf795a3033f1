"""The steps of filter-bank CSP, flat enough for MOABB's YAML, which cannot nest estimators."""

from typing import Any, Self

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import mutual_info_classif

from harness.arrays import Floats
from harness.errors import InputError


class FilterBankCovariances(TransformerMixin, BaseEstimator):
    """(trials, channels, samples, bands) → (trials, channels, channels, bands)."""

    def __init__(self, estimator: str = "oas") -> None:
        self.estimator = estimator

    def fit(self, X: Floats, y: Any = None) -> Self:
        return self

    def transform(self, X: Floats) -> Floats:
        covariances = Covariances(self.estimator)
        return np.stack([covariances.transform(band) for band in _bands(X)], axis=-1)

    def __sklearn_is_fitted__(self) -> bool:
        return True


class FilterBankCSP(TransformerMixin, BaseEstimator):
    """(trials, channels, channels, bands) → (trials, bands × nfilter), log variances."""

    def __init__(self, nfilter: int = 4) -> None:
        self.nfilter = nfilter

    def fit(self, X: Floats, y: Any) -> Self:
        self.filters_ = [CSP(self.nfilter).fit(band, y) for band in _bands(X)]
        return self

    def transform(self, X: Floats) -> Floats:
        pairs = zip(self.filters_, _bands(X), strict=True)
        return np.hstack([csp.transform(band) for csp, band in pairs])


class MutualInformationSelector(TransformerMixin, BaseEstimator):
    """`SelectKBest(mutual_info_classif)` with a seed: (trials, features) → (trials, up to k)."""

    def __init__(self, k: int = 10, random_state: int | None = 0) -> None:
        self.k = k
        self.random_state = random_state

    def fit(self, X: Floats, y: Any) -> Self:
        information = mutual_info_classif(X, y, random_state=self.random_state)
        self.kept_ = np.sort(np.argsort(information, kind="stable")[-self.k :])
        return self

    def transform(self, X: Floats) -> Floats:
        return X[:, self.kept_]


def _bands(X: Floats) -> list[Floats]:
    if X.ndim != 4:
        raise InputError(
            f"Expected a filter bank, with the bands on a fourth axis, but found shape {X.shape}. "
            "List FilterBankLeftRightImagery under the pipeline's `paradigms`."
        )
    return [np.ascontiguousarray(band) for band in np.moveaxis(X, -1, 0)]
