"""SciPy's filter, and pyRiemann's covariances and MDM, as their users call them."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.engines import pyriemann_modules
from harness.engines.contract import Description, Folds, Setup
from harness.engines.folds import FOLDS_ON_THREADS, THREADED_BLAS, CrossValidation
from harness.engines.geometry import of_pyriemann
from harness.engines.geometry.entries import Entry
from harness.engines.pyriemann_tangent import TangentSteps
from harness.engines.scipy_signal import ScipySignal
from harness.preprocessing.lags import embed_lags
from harness.steps.base.signature import Signature, Values

MDM = pyriemann_modules.load("classification").MDM
Covariances = pyriemann_modules.load("estimation").Covariances
Whitening = pyriemann_modules.load("preprocessing").Whitening

_NOT_CONVERGED = "Convergence not reached"


class PyRiemannEngine(TangentSteps, ScipySignal):
    """The `pyriemann` engine. Each method with a step's name computes that step."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        versions = pyriemann_modules.versions()
        threading = (FOLDS_ON_THREADS, THREADED_BLAS)
        self.description = Description(
            "Python", versions, self.steps, threading=threading, definitions=("preprocess",)
        )

    def encode(self, trials: Floats, *, tikhonov: float, estimator: str, lags: int) -> Floats:
        estimate = Covariances(estimator, assume_centered=estimator == "scm").transform
        covariances = np.concatenate([estimate(embed_lags(trial[None], lags)) for trial in trials])
        return covariances + tikhonov * np.eye(covariances.shape[-1])

    def recenter_matrix(self, covariances: Floats, *, share: float) -> Floats:
        reduction = None if share == 1 else {"expl_var": share}
        return Whitening(metric="riemann", dim_red=reduction).fit(covariances).filters_.T

    def fit(self, covariances: Floats, labels: Ints, *, metric: str) -> Floats:
        return MDM(metric=metric).fit(covariances, labels).covmeans_

    def distances(self, means: Floats, covariances: Floats, *, metric: str) -> Floats:
        return _model(means, metric).transform(covariances)

    def predict(self, means: Floats, covariances: Floats, *, metric: str) -> Ints:
        return _model(means, metric).predict(covariances)

    def probabilities(self, means: Floats, covariances: Floats, *, metric: str) -> Floats:
        return _model(means, metric).predict_proba(covariances)

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return of_pyriemann.entries(metrics)

    def cross_validate(self, request: Folds) -> CrossValidation:
        result = super().cross_validate(request)
        others = [warning for warning in result.warnings if warning != _NOT_CONVERGED]
        return replace(result, converged=_NOT_CONVERGED not in result.warnings, warnings=others)

    def fold(self, request: Folds, tested: Mask) -> Values:
        """Run one fold as pyRiemann's users do, with one `fit` and one `predict`."""
        values = request.values
        p300 = values["paradigm"] == "p300"
        outputs = self.p300_fold(values, tested) if p300 else {}
        covariances = outputs["covariances"] if p300 else values["covariances"]
        share = values["recenter"]
        if share:
            outputs["whitener"] = whitener = self.recenter_matrix(covariances[~tested], share=share)
            covariances = whitener @ covariances @ whitener.T
        if values["classifier"] != "mdm":
            return {**outputs, **self.tangent_fold(covariances, values, tested)}
        model = MDM(metric=values["metric"]).fit(covariances[~tested], values["labels"][~tested])
        return {
            **outputs,
            "means": model.covmeans_,
            "predicted": model.predict(covariances[tested]),
        }


def _model(means: Floats, metric: str) -> Any:
    """Return a fitted MDM that has these class means."""
    model = copy.copy(_fitted(len(means), means.shape[-1], metric))
    model.covmeans_ = means
    return model


@lru_cache(maxsize=8)
def _fitted(classes: int, size: int, metric: str) -> Any:
    """Return an MDM fitted on identities, so that it has every attribute that `fit` sets."""
    return MDM(metric=metric).fit(np.stack([np.eye(size)] * classes), np.arange(classes))
