"""The engine of a `crval` that names none. It runs in the caller's process."""

from harness.arrays import Floats, Ints
from harness.crval.conditioners import Recenter
from harness.engines.contract import Engine, Folds
from harness.engines.folds import CrossValidation
from harness.engines.handle import LocalEngine, setup_for
from harness.engines.numpy_engine import NumpyEngine
from harness.method import Method
from harness.solver.estimator import FastMDM


class FastMDMEngine(NumpyEngine):
    """Fits `Recenter` and `FastMDM` in each fold, so it gives what `cross_validate` gives."""

    def recenter_matrix(self, covariances: Floats, *, share: float) -> Floats:
        return Recenter(share).fit(covariances).whitener_

    def fit(self, covariances: Floats, labels: Ints, *, metric: str) -> Floats:
        return FastMDM(metric).fit(covariances, labels).covmeans_

    def cross_validate(self, request: Folds) -> CrossValidation:
        return Engine.cross_validate(self, request)


def default_engine(method: Method, threads: int) -> LocalEngine:
    """Return FastMDM, or the `numpy` engine for P300 and the tangent space."""
    if method.tangent or method.p300:
        return LocalEngine("numpy", NumpyEngine(setup_for(threads)))
    return LocalEngine("FastMDM", FastMDMEngine(setup_for(threads)))
