"""What the harness itself computes inside an engine's worker, where it has only NumPy."""

from harness.preprocessing.lags import embed_lags
from harness.steps.base.signature import Values


def with_lags_embedded(given: Values) -> Values:
    return {"trials": embed_lags(given["trials"], given["lags"]), "lags": 0}


def recentred(given: Values) -> Values:
    whitener, encoded = given["whitener"], given["covariances"]
    product = whitener @ encoded @ whitener.T
    return {"covariances": (product + product.swapaxes(1, 2)) / 2, "encoded": encoded}


def nearest_mean(given: Values) -> Values:
    return {"predicted": given["distances"].argmin(axis=1)}
