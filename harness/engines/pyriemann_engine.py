"""SciPy's filter, and pyRiemann's covariances and MDM, as their users call them."""

from dataclasses import replace
from importlib.metadata import version

import numpy as np
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.geometry.distance import distance
from pyriemann.preprocessing import Whitening

from harness.arrays import Floats, Ints
from harness.engines.contract import (
    FOLDS_ON_THREADS,
    THREADED_BLAS,
    CrossValidation,
    Description,
    Engine,
)
from harness.engines.folds import Fold, FoldRunner
from harness.method import Method
from harness.preprocessing.lags import embed_lags
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording, Trials

_NOT_CONVERGED = "Convergence not reached"


class PyRiemannEngine(Engine):
    def __init__(self, threads: int) -> None:
        self._folds = FoldRunner(threads)

    def describe(self) -> Description:
        libraries = ("pyriemann", "scipy", "numpy", "scikit-learn")
        return Description(
            language="Python",
            versions={name: version(name) for name in libraries},
            threading=(FOLDS_ON_THREADS, THREADED_BLAS),
        )

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        return preprocess(recording, method)

    def encode(self, trials: Floats, method: Method) -> Floats:
        estimator = Covariances(method.estimator, assume_centered=method.estimator == "scm")
        covariances = np.concatenate(
            [estimator.transform(embed_lags(trial[None], method.lags)) for trial in trials]
        )
        return covariances + method.tikhonov * np.eye(covariances.shape[-1])

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        reduction = None if method.recenter == 1 else {"expl_var": method.recenter}
        return Whitening(metric="riemann", dim_red=reduction).fit(covariances).filters_.T

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        return MDM(metric=method.metric).fit(covariances, labels).covmeans_

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        return np.hstack([distance(covariances, mean, method.metric) for mean in means])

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
        def classify(train: Floats, train_labels: Ints, test: Floats) -> Fold:
            whitener = None if method.recenter is None else self.whiten(train, method)
            if whitener is not None:
                train, test = whitener @ train @ whitener.T, whitener @ test @ whitener.T
            model = MDM(metric=method.metric).fit(train, train_labels)
            distances = model.transform(test)
            return Fold(model.covmeans_, whitener, distances, distances.argmin(axis=1))

        result = self._folds.run(classify, covariances, labels, folds, threading)
        others = [warning for warning in result.warnings if warning != _NOT_CONVERGED]
        return replace(result, converged=_NOT_CONVERGED not in result.warnings, warnings=others)
