"""The `eegle` engine: Eegle.jl and PosDefManifoldML.jl, called through juliacall."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.data.session import Session
from harness.engines.command import digest
from harness.engines.contract import (
    FOLDS_ON_THREADS,
    MATCHED_TOLERANCE,
    CrossValidation,
    Description,
    Engine,
)
from harness.engines.julia.environment import find_environment, start_juliacall
from harness.engines.julia.find import julia_sources
from harness.engines.julia.warm_up import warm_up
from harness.engines.process import announce
from harness.errors import EngineError, EngineUnavailableError
from harness.method import Method
from harness.preprocessing.recording import Recording, Trials

# PosDefManifoldML's `fit` stops when the gradient norm, divided by n², is under this.
SHIPPED_TOLERANCE = 1e-5
MESSAGE_LENGTH = 400


class EegleEngine(Engine):
    def __init__(self, threads: int) -> None:
        environment = find_environment()
        self._source = julia_sources() / "eegle" / "adapter.jl"
        self._compiled: set[tuple[str, bool, bool]] = set()
        announce("Starting Julia and compiling Eegle (about a minute)")
        try:
            self._juliacall = start_juliacall(environment, threads)
            self._adapter = self._juliacall.Base.include(self._juliacall.Main, str(self._source))
            warm_up(self)
        except Exception as error:  # juliacall raises bare Exceptions
            reason = str(error).strip().partition("\n")[0][:MESSAGE_LENGTH].rstrip(".")
            raise EngineUnavailableError(
                f"Eegle.jl did not start: {reason}. {environment.remedy}"
            ) from error

    def describe(self) -> Description:
        versions = dict(list(self._call("versions"))) | {"juliacall": version("juliacall")}
        return Description("Julia", versions, digest([], [self._source]), adjustable=True)

    def tolerance(self, size: int) -> float:
        return SHIPPED_TOLERANCE * size**2

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        # Imported late, so that saying that Eegle is unavailable stays quick.
        from harness.data.ny import write_ny

        session = _one_class_per_trial(recording)
        with tempfile.TemporaryDirectory() as folder:
            file, _ = write_ny(session, Path(folder) / "recording")
            signals, kept = self._call(
                "preprocess",
                str(file),
                *method.band,
                method.order,
                *method.rate.as_integer_ratio(),
                method.reject or 0.0,
            )
        return Trials(_array(signals), session.labels[np.array(kept, dtype=np.int64)])

    def encode(self, trials: Floats, method: Method) -> Floats:
        return _array(self._call("encode", trials, method.estimator, method.lags, method.tikhonov))

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        return _array(self._call("whiten", covariances, method.recenter))

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        return _array(self._call("fit", covariances, labels, method.metric))

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        return _array(self._call("distances", means, covariances, method.metric))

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
        target = MATCHED_TOLERANCE if matched else 0.0
        self._compile_for(method, target)
        distances, predicted, means, whiteners, seconds, converged = self._call(
            "cross_validate", covariances, labels, folds, method.metric, method.recenter, target
        )
        return CrossValidation(
            distances=_array(distances),
            predicted=np.array(predicted, dtype=np.int64),
            means=[_array(fold) for fold in means],
            whiteners=[_array(fold) for fold in whiteners] or None,
            seconds=seconds,
            converged=converged,
        )

    def _compile_for(self, method: Method, target: float) -> None:
        """Take each new path through the packages on tiny matrices first, off the clock."""
        path = (method.metric, method.recenter is None, target == 0)
        if path in self._compiled:
            return
        noise, trials = np.random.default_rng(0).standard_normal((8, 3, 30)), np.arange(8)
        inputs = (noise @ noise.mT, trials % 2, trials // 4)
        # Recentring takes one branch when it drops dimensions, and another when it keeps all.
        for share in [None] if method.recenter is None else [0.5, 1.0]:
            self._call("cross_validate", *inputs, method.metric, share, target)
        self._compiled.add(path)

    def _call(self, function: str, *arguments: Any) -> Any:
        # One memory layout, so that Julia compiles for one type of array.
        arguments = tuple(
            np.require(value, requirements=["C", "W"]).T if isinstance(value, np.ndarray) else value
            for value in arguments
        )
        try:
            return getattr(self._adapter, function)(*arguments)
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


def _array(julia_array: Any) -> Floats:
    """A copy with the axes reversed, which is C order."""
    return np.array(np.asarray(julia_array).T, dtype=np.float64, order="C")
