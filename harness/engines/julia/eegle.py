"""The `eegle` engine: Eegle.jl and PosDefManifoldML.jl, called through juliacall."""

import sys
import tempfile
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.data.session import Session
from harness.engines.contract import Description, Folds, Setup
from harness.engines.folds import CrossValidation, tested_in_each
from harness.engines.functions import FunctionEngine
from harness.engines.geometry import of_eegle
from harness.engines.geometry.entries import Entry
from harness.engines.julia.eegle_tangent import TangentSteps, from_julia
from harness.engines.julia.find import julia_sources
from harness.engines.julia.warm_up import warm_up
from harness.engines.loaded import digest
from harness.errors import EngineError, EngineUnavailableError
from harness.preprocessing.recording import Recording
from harness.steps.base.promise import LOOSE, MATCHED
from harness.steps.base.signature import Signature, Values

MESSAGE_LENGTH = 400


class EegleEngine(TangentSteps, FunctionEngine):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        remedy, source = setup.prepared, julia_sources() / "eegle" / "adapter.jl"
        self._compiled = set()
        try:
            self._juliacall = sys.modules["juliacall"]  # `prepare_worker` has loaded it.
            self._adapter = self._juliacall.Base.include(self._juliacall.Main, str(source))
            versions = dict(list(self._call("versions"))) | {"juliacall": version("juliacall")}
            # A package in development changes with no new version.
            code = digest([], [*sorted(source.parent.glob("*.jl")), *sorted(self._call("sources"))])
            self.description = Description(
                "Julia", versions, self.steps, LOOSE, adjustable=True, fingerprint=code
            )
            warm_up(self, setup)
        except Exception as error:  # juliacall raises bare Exceptions
            reason = str(error).strip().partition("\n")[0][:MESSAGE_LENGTH].rstrip(".")
            raise EngineUnavailableError(f"Eegle.jl did not start: {reason}. {remedy}") from error

    def preprocess(
        self, data: Floats, *, offset: int, rate: Fraction, reject: float | None, **rest: Any
    ) -> tuple[Floats, Ints]:
        # Imported late, so that saying that Eegle is unavailable stays quick.
        from harness.data.ny import write_ny

        recording = Recording(data, rest["sfreq"], rest["onsets"], rest["length"], offset)
        session = _one_class_per_trial(recording)
        settings = (*rest["band"], rest["order"], *rate.as_integer_ratio(), reject or 0.0)
        with tempfile.TemporaryDirectory() as folder:
            file, _ = write_ny(session, Path(folder) / "recording")
            signals, kept = self._call("preprocess", str(file), *settings)
        return from_julia(signals), session.labels[np.array(kept, dtype=np.int64)]

    def encode(self, trials: Floats, *, tikhonov: float, estimator: str, lags: int) -> Floats:
        return from_julia(self._call("encode", trials, estimator, lags, tikhonov))

    def recenter_matrix(self, covariances: Floats, *, share: float) -> Floats:
        return from_julia(self._call("whiten", covariances, share))

    def fit(self, covariances: Floats, labels: Ints, *, metric: str) -> Floats:
        return from_julia(self._call("fit", covariances, labels, metric))

    def distances(self, means: Floats, covariances: Floats, *, metric: str) -> Floats:
        return from_julia(self._call("distances", means, covariances, metric))

    def predict(self, means: Floats, covariances: Floats, *, metric: str) -> Floats:
        return from_julia(self._call("nearest", means, covariances, metric))

    def probabilities(self, means: Floats, covariances: Floats, *, metric: str) -> Floats:
        return from_julia(self._call("probabilities", means, covariances, metric))

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return list(of_eegle.entries())

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        return of_eegle.evaluate(self._juliacall, entry, given)

    def cross_validate(self, request: Folds) -> CrossValidation:
        values, folds = request.values, request.folds
        if (values["classifier"], values["paradigm"]) != ("mdm", "mi"):
            return self.other_folds(request)
        settings = values["metric"], values["recenter"], MATCHED.norm if request.matched else 0.0
        self._compile_for(*settings)
        distances, predicted, means, whiteners, seconds, converged = self._call(
            "cross_validate", values["covariances"], values["labels"], folds, *settings
        )
        outputs = [
            {
                "whitener": from_julia(whiteners[fold]) if len(whiteners) else None,
                "means": from_julia(means[fold]),
                "distances": from_julia(distances)[tested],
                "predicted": np.array(predicted)[tested],
            }
            for fold, tested in enumerate(tested_in_each(folds))
        ]
        return CrossValidation(folds, outputs, seconds, converged)

    def _compile_for(self, metric: str, recenter: float | None, target: float) -> None:
        """Take each new path through the packages on tiny matrices first, off the clock."""
        path = (metric, recenter is None, target == 0)
        if path in self._compiled:
            return
        noise, trials = np.random.default_rng(0).standard_normal((8, 3, 30)), np.arange(8)
        inputs = (noise @ noise.mT, trials % 2, trials // 4)
        # Recentring takes one branch when it drops dimensions, and another when it keeps all.
        for share in [None] if recenter is None else [0.5, 1.0]:
            self._call("cross_validate", *inputs, metric, share, target)
        self._compiled.add(path)

    def _call(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        # One memory layout, so that Julia compiles for one type of array.
        arguments = tuple(
            np.require(value, requirements=["C", "W"]).T if isinstance(value, np.ndarray) else value
            for value in arguments
        )
        try:
            return getattr(self._adapter, function)(*arguments, **keywords)
        except self._juliacall.JuliaError as error:
            reason = self._adapter.explain(error.exception).partition("\n")[0]
            raise EngineError(f"Julia reported: {reason[:MESSAGE_LENGTH]}") from None


def _one_class_per_trial(recording: Recording) -> Session:
    """So that the classes that Eegle returns say which trials it kept."""
    trials = np.arange(len(recording.onsets))
    return Session(
        database="recording",
        subject="1",
        session="1",
        data=recording.data,
        sfreq=float(recording.sfreq),
        channels=tuple(f"channel{index}" for index in range(len(recording.data))),
        onsets=recording.onsets,
        labels=trials,
        classes=tuple(f"trial{index}" for index in trials),
        length=int(recording.length),
        offset=int(recording.offset),
    )
