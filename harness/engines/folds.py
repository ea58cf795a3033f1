"""The loop over folds, for engines written in Python."""

import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from harness.arrays import Floats, Ints
from harness.engines.contract import FOLDS_ON_THREADS, CrossValidation, Engine
from harness.geometry.matrices import congruence
from harness.method import Method


class Fold(NamedTuple):
    means: Floats
    whitener: Floats | None
    distances: Floats
    predicted: Ints


# (training matrices, their labels, test matrices) → the fold's result
Classifier = Callable[[Floats, Ints, Floats], Fold]


def stage_by_stage(engine: Engine, method: Method) -> Classifier:
    """Classify through the engine's separate stages."""

    def classify(train: Floats, labels: Ints, test: Floats) -> Fold:
        whitener = None if method.recenter is None else engine.whiten(train, method)
        if whitener is not None:
            train, test = congruence(whitener, train), congruence(whitener, test)
        means = engine.fit(train, labels, method)
        distances = engine.distances(means, test, method)
        return Fold(means, whitener, distances, engine.predict(distances))

    return classify


def over_folds(
    classify: Classifier,
    covariances: Floats,
    labels: Ints,
    folds: Ints,
    mapping: Callable[[Callable[[int], Fold], range], Iterable[Fold]] = map,
) -> CrossValidation:
    def one_fold(fold: int) -> Fold:
        test = folds == fold
        return classify(covariances[~test], labels[~test], covariances[test])

    start = time.perf_counter()
    results = list(mapping(one_fold, range(folds.max() + 1)))
    seconds = time.perf_counter() - start

    time_order = np.argsort(np.argsort(folds, kind="stable"))
    return CrossValidation(
        distances=np.concatenate([fold.distances for fold in results])[time_order],
        predicted=np.concatenate([fold.predicted for fold in results])[time_order],
        means=[fold.means for fold in results],
        whiteners=[fold.whitener for fold in results if fold.whitener is not None] or None,
        seconds=seconds,
    )


class FoldRunner:
    """Spends a fixed number of threads either way. Its pool starts before any clock does."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads)
        self._blas = ThreadpoolController()

    def run(
        self, classify: Classifier, covariances: Floats, labels: Ints, folds: Ints, threading: str
    ) -> CrossValidation:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if threading == FOLDS_ON_THREADS:
                with self._blas.limit(limits=1):
                    result = over_folds(classify, covariances, labels, folds, self._pool.map)
            else:
                result = over_folds(classify, covariances, labels, folds)
        result.warnings.extend(sorted({str(warning.message) for warning in caught}))
        return result
