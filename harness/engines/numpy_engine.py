"""The project's own solver, whose means carry an error bound."""

import time
from importlib.metadata import version

import numpy as np
import scipy

from harness.arrays import Floats, Ints
from harness.engines.contract import Description, Folds, Setup
from harness.engines.folds import CrossValidation
from harness.engines.geometry import of_numpy
from harness.engines.geometry.entries import Entry
from harness.engines.numpy_tangent import TangentSteps, run_folds
from harness.engines.scipy_signal import ScipySignal
from harness.geometry.distances import distances_to_means
from harness.geometry.whitening import whitener
from harness.method import Method
from harness.preprocessing.covariances import encode
from harness.solver.anchor import Mapper
from harness.solver.compiled import describe_kernels
from harness.solver.mdm import fit_folds
from harness.solver.means import Mean, mean
from harness.steps.base.signature import Signature, Values

# With fewer entries in all the matrices, threads mostly wait for Python's global lock.
MIN_ENTRIES_FOR_THREADS = 30_000
_BY_DEFINITION = ("preprocess", "prototype", "encode", "tangent_vectors", "distances")


class NumpyEngine(TangentSteps, ScipySignal):
    """The `numpy` engine. Each method with a step's name computes that step."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        versions = {name: version(name) for name in ("riemann-harness", "numpy", "scipy")}
        # This also builds them, before any clock starts.
        versions["kernels"] = describe_kernels()
        self.description = Description("Python", versions, self.steps, definitions=_BY_DEFINITION)

    def encode(self, trials: Floats, *, tikhonov: float, estimator: str, lags: int) -> Floats:
        return encode(trials, Method(estimator=estimator, lags=lags, tikhonov=tikhonov))

    def recenter_matrix(self, covariances: Floats, *, share: float) -> Floats:
        return whitener(mean(covariances).matrix, share)

    def fit(self, covariances: Floats, labels: Ints, *, metric: str) -> Floats:
        def class_mean(label: int) -> Floats:
            return mean(covariances[labels == label], metric).matrix

        return np.stack(list(self._mapping(covariances)(class_mean, range(labels.max() + 1))))

    def distances(self, means: Floats, covariances: Floats, *, metric: str) -> Floats:
        return distances_to_means(means, covariances, metric)

    def probabilities(self, distances: Floats) -> Floats:
        return scipy.special.softmax(-(distances**2), axis=1)

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return list(of_numpy.entries())

    def cross_validate(self, request: Folds) -> CrossValidation:
        """Run and time all the folds, sharing the solver's work among them."""
        values = request.values
        with self.runner.single_blas():
            start = time.perf_counter()
            mapping = self._mapping(values["trials" if "trials" in values else "covariances"])
            if values["classifier"] == "mdm" and values["paradigm"] == "mi":
                outputs, solved = _mdm_folds(values, request.folds, mapping)
            else:
                outputs, solved = run_folds(values, request.folds, mapping)
            seconds = time.perf_counter() - start

        converged = all(result.converged for result in solved)
        worst = max(result.gradient_norm for result in solved)
        shortfall = (
            f"A mean stopped at gradient norm {worst:.1e}, "
            f"above {self.description.promise.norm:g}: its matrices are nearly singular. "
            "Raise --tikhonov."
        )
        warnings = [] if converged else [shortfall]
        return CrossValidation(request.folds, outputs, seconds, converged, warnings)

    def _mapping(self, covariances: Floats) -> Mapper:
        """Return the `map` to use: that of the threads, unless the problem is small."""
        return self.runner.pool.map if covariances.size >= MIN_ENTRIES_FOR_THREADS else map


def _mdm_folds(values: Values, folds: Ints, mapping: Mapper) -> tuple[list[Values], list[Mean]]:
    """Run plain MDM's folds. Return the outputs of each, and every mean that was solved."""
    covariances, labels = values["covariances"], values["labels"]
    fitted = fit_folds(covariances, labels, folds, values["metric"], values["recenter"], mapping)
    outputs = [
        {
            "whitener": fold.whitener,
            "means": np.stack([result.matrix for result in fold.means]),
            "distances": fold.distances,
            "predicted": fold.distances.argmin(axis=1),
        }
        for fold in fitted
    ]
    solved: list[Mean] = []
    for fold in fitted:
        solved += fold.means
        if fold.centre:
            solved.append(fold.centre)
    return outputs, solved
