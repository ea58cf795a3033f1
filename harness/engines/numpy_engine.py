"""The project's own solver, whose means carry an error bound."""

import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import numpy as np
from threadpoolctl import ThreadpoolController

from harness.arrays import Floats, Ints
from harness.engines.contract import (
    FOLDS_ON_THREADS,
    MATCHED_TOLERANCE,
    CrossValidation,
    Description,
    Engine,
)
from harness.geometry.anchor import Mapper
from harness.geometry.distances import distances_to_means
from harness.geometry.mdm import fit_folds
from harness.geometry.means import mean
from harness.geometry.whitening import whitener
from harness.method import Method
from harness.preprocessing.covariances import encode
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording, Trials

# With fewer entries in all the matrices, threads mostly wait for Python's global lock.
MIN_ENTRIES_FOR_THREADS = 30_000


class NumpyEngine(Engine):
    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads)
        self._blas = ThreadpoolController()
        # Once glibc has freed one large block it reuses smaller ones, instead of mapping fresh
        # pages for every temporary array.
        np.empty(30_000_000, np.uint8)

    def describe(self) -> Description:
        libraries = ("riemann-harness", "numpy", "scipy")
        return Description(language="Python", versions={name: version(name) for name in libraries})

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        return preprocess(recording, method)

    def encode(self, trials: Floats, method: Method) -> Floats:
        return encode(trials, method)

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        with self._blas.limit(limits=1):
            return whitener(mean(covariances).matrix, method.recenter or 1)

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        def class_mean(label: int) -> Floats:
            return mean(covariances[labels == label], method.metric).matrix

        with self._blas.limit(limits=1):
            return np.stack(list(self._mapping(covariances)(class_mean, range(labels.max() + 1))))

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        with self._blas.limit(limits=1):
            return distances_to_means(means, covariances, method.metric)

    def cross_validate(
        self,
        covariances: Floats,
        labels: Ints,
        folds: Ints,
        method: Method,
        *,
        threading: str = FOLDS_ON_THREADS,
        matched: bool = False,
    ) -> CrossValidation:
        mapping = self._mapping(covariances)
        with self._blas.limit(limits=1):
            start = time.perf_counter()
            fitted = fit_folds(covariances, labels, folds, method.metric, method.recenter, mapping)
            distances = np.empty((len(labels), labels.max() + 1))
            for index, fold in enumerate(fitted):
                distances[folds == index] = fold.distances
            predicted = self.predict(distances)
            seconds = time.perf_counter() - start

        solved = [each for fold in fitted for each in (*fold.means, fold.centre) if each]
        converged = all(each.converged for each in solved)
        shortfall = (
            f"A mean stopped at gradient norm {max(each.gradient_norm for each in solved):.1e}, "
            f"above {MATCHED_TOLERANCE:g}: its matrices are nearly singular. Raise --tikhonov."
        )
        return CrossValidation(
            distances=distances,
            predicted=predicted,
            means=[np.stack([each.matrix for each in fold.means]) for fold in fitted],
            whiteners=[fold.whitener for fold in fitted if fold.whitener is not None] or None,
            seconds=seconds,
            converged=converged,
            warnings=[] if converged else [shortfall],
        )

    def close(self) -> None:
        self._pool.shutdown()

    def _mapping(self, covariances: Floats) -> Mapper:
        return self._pool.map if covariances.size >= MIN_ENTRIES_FOR_THREADS else map
