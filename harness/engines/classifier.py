"""Any engine's MDM as a scikit-learn classifier."""

import atexit
import os
import warnings
from typing import Any

from numpy.typing import ArrayLike, NDArray

from harness.arrays import Floats, Ints
from harness.engines.completed import CompletedEngine
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.engines.specs import resolve_engine
from harness.errors import InputError
from harness.method import Method
from harness.solver.estimator import NearestMean, as_covariances
from harness.steps.base.step import Step
from harness.steps.distances import DISTANCES
from harness.steps.fit import FIT
from harness.steps.predict import PREDICT


class EngineMDM(NearestMean):
    """Minimum distance to mean on covariances of shape (trials, n, n), computed by an engine.

    The classifier holds arrays only, so it clones and pickles. The engine runs on one thread, in
    a worker that all classifiers of this process share and that ends with the process.

    Parameters
    ----------
    engine : str
        "pyriemann", "eegle", "julia-stdlib", "numpy", "PATH.py", "PATH.jl" or "cmd:COMMAND".
    metric : {"riemann", "logeuclid", "euclid"}
        For means and distances. The first is affine-invariant.

    Attributes
    ----------
    classes_ : ndarray, shape (classes,)
        The sorted labels.
    covmeans_ : ndarray, shape (classes, n, n)
        The mean of each class.

    Examples
    --------
    >>> import harness
    >>> import numpy as np
    >>> matrices = np.array([1, 4, 25, 100])[:, None, None] * np.eye(2)
    >>> model = harness.EngineMDM("numpy").fit(matrices, ["low", "low", "high", "high"])
    >>> model.covmeans_[:, 0, 0].round(6).tolist()
    [50.0, 2.0]
    >>> model.predict([3 * np.eye(2)]).tolist()
    ['low']
    """

    def __init__(self, engine: str = "pyriemann", metric: str = "riemann") -> None:
        self.engine = engine
        self.metric = metric

    def predict(self, X: ArrayLike) -> NDArray:
        """Give each matrix the class that the engine itself predicts.

        Parameters
        ----------
        X : array, shape (trials, n, n)
            Symmetric and positive definite.

        Returns
        -------
        ndarray, shape (trials,)
            Labels from `classes_`.
        """
        given = {"distances": self.transform(X), "covariances": as_covariances(X)}
        return self.classes_[self._call(PREDICT, means=self.covmeans_, **given)["predicted"]]

    def _means(self, covariances: Floats, indices: Ints, classes: NDArray) -> Floats:
        for step in set(start_engine(self).missing) & {FIT, DISTANCES}:
            message = f"{self.engine} has no `{step.name}`, so pyRiemann computes that step."
            warnings.warn(message, stacklevel=3)
        outputs = self._call(FIT, covariances=covariances, labels=indices, classes=len(classes))
        return outputs["means"]

    def _distances(self, covariances: Floats) -> Floats:
        return self._call(DISTANCES, means=self.covmeans_, covariances=covariances)["distances"]

    def _call(self, step: Step, **given: Any) -> dict[str, Any]:
        with EXCLUSIVE:
            engine = start_engine(self)
            return engine.call(step, vars(engine.method) | given).outputs


def start_engine(classifier: EngineMDM) -> CompletedEngine:
    """Return the classifier's engine, after starting it unless this process already runs it."""
    spec = resolve_engine(classifier.engine)
    with EXCLUSIVE:
        engine = _pool().completed(spec, spec, Method(metric=classifier.metric))
    if engine.whole:
        raise InputError(
            f"The ESTIMATOR of {classifier.engine} is a scikit-learn classifier already. Use it "
            "directly, or in a pipeline file for --pipelines."
        )
    if FIT in engine.missing and DISTANCES in engine.missing:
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
