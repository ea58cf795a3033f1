"""An engine in its own worker process, with its answers checked."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.contract import CrossValidation, Description, Engine
from harness.engines.outputs import checked_array, checked_indices, checked_matrices
from harness.engines.process import WorkerProcess
from harness.engines.registry import BUILT_IN, construct, engine_names, resolve_engine
from harness.errors import EngineError, EngineUnavailableError
from harness.method import Method
from harness.preprocessing.recording import Recording, Trials

# A user's engine that takes longer to load has hung. Ours may be installing Julia.
_USER_START_SECONDS = 120.0


class EngineFailure(EngineError):
    """Says which engine failed, since one engine may borrow a stage from another."""

    def __init__(self, engine: str, reason: str) -> None:
        super().__init__(engine, reason)
        self.engine = engine
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.engine}: {self.reason}"


class RemoteEngine(Engine):
    """Starts at once, and again on the next call after a crash or a hang.

    timeout: seconds that one call may take; None waits for ever.
    """

    def __init__(
        self, spec: str, threads: int, *, name: str | None = None, timeout: float | None = None
    ) -> None:
        self.spec = resolve_engine(spec)
        self.name = name or engine_names([self.spec])[0]
        self.threads = threads
        self.timeout = timeout
        self.startup_seconds = 0.0
        self.seconds_in_calls = 0.0
        self._process, self._description = self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._process.close()

    def describe(self) -> Description:
        return self._description

    def stages(self, method: Method) -> tuple[str, ...]:
        with self._blamed("stages"):
            return self._call("stages", method)

    def tolerance(self, size: int) -> float:
        with self._blamed("tolerance"):
            return self._call("tolerance", size)

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        with self._blamed("preprocess"):
            signals, kept = self._call("preprocess", recording, method)
            kept = checked_indices(kept, "kept trials", None, len(recording.onsets))
            if (np.diff(kept) <= 0).any():
                raise EngineError("it returned kept trials that are not in time order.")
            shape = (len(kept), len(recording.data), round(recording.length * method.rate))
            signals = checked_array(signals, "trials", shape) if len(kept) else np.empty(shape)
            return Trials(signals, kept)

    def encode(self, trials: Floats, method: Method) -> Floats:
        with self._blamed("encode"):
            size = trials.shape[1] * (method.lags + 1)
            covariances = self._call("encode", trials, method)
            return checked_matrices(covariances, "covariances", len(trials), size)

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        with self._blamed("fit"):
            whitener = self._call("whiten", covariances, method)
            return checked_array(whitener, "a recentring matrix", (None, covariances.shape[-1]))

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        with self._blamed("fit"):
            means = self._call("fit", covariances, labels, method)
            return checked_matrices(means, "class means", labels.max() + 1, covariances.shape[-1])

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        with self._blamed("distances"):
            distances = self._call("distances", means, covariances, method)
            return checked_array(distances, "distances", (len(covariances), len(means)))

    def predict(self, distances: Floats) -> Ints:
        with self._blamed("predict"):
            return checked_indices(self._call("predict", distances), "labels", *distances.shape)

    def cross_validate(
        self,
        covariances: Floats,
        labels: Ints,
        folds: Ints,
        method: Method,
        *,
        threading: str | None = None,
        matched: bool = False,
    ) -> CrossValidation:
        """threading: None takes the first way that the engine offers."""
        options = {"threading": threading or self._description.threading[0], "matched": matched}
        with self._blamed("cross-validation"):
            result = self._call("cross_validate", covariances, labels, folds, method, **options)
            return _checked(result, covariances.shape, int(labels.max()) + 1, int(folds.max()) + 1)

    def _start(self) -> tuple[WorkerProcess, Description]:
        start = time.perf_counter()
        patience = None if self.spec in BUILT_IN else max(_USER_START_SECONDS, self.timeout or 0)
        process = WorkerProcess(self.threads)
        try:
            description = process.call(_start_here, self.spec, self.threads, timeout=patience)
        except BaseException as error:
            process.close()
            if isinstance(error, EngineError):
                raise EngineUnavailableError(f"{self.name} is unavailable: {error}") from None
            raise
        self.startup_seconds = time.perf_counter() - start
        return process, description

    def _call(self, function: str, *arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        try:
            if not self._process.alive:
                self._process.close()
                self._process, description = self._start()
                if description != self._description:
                    self._process.close()
                    raise EngineError("its code changed during the run. Run the command again.")
            return self._process.call(
                _call_here, function, arguments, options, timeout=self.timeout
            )
        finally:
            self.seconds_in_calls += time.perf_counter() - start

    @contextmanager
    def _blamed(self, stage: str) -> Iterator[None]:
        try:
            yield
        except EngineError as error:
            raise EngineFailure(self.name, f"in {stage}, {error}") from None


def _checked(
    result: CrossValidation, shape: tuple[int, ...], classes: int, folds: int
) -> CrossValidation:
    trials, size, _ = shape
    if len(result.means) != folds or (result.whiteners and len(result.whiteners) != folds):
        raise EngineError(f"it returned results for {len(result.means)} folds, not {folds}.")
    sizes = [
        len(checked_array(whitener, "a recentring matrix", (None, size)))
        for whitener in result.whiteners or ()
    ]
    return replace(
        result,
        means=[
            checked_matrices(means, "class means", classes, reduced)
            for means, reduced in zip(result.means, sizes or [size] * folds, strict=True)
        ],
        distances=checked_array(result.distances, "distances", (trials, classes)),
        predicted=checked_indices(result.predicted, "labels", trials, classes),
    )


# The rest runs in the worker.

_engine = Engine()


def _start_here(spec: str, threads: int) -> Description:
    global _engine
    _engine = construct(spec, threads)
    return _engine.describe()


def _call_here(function: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    return getattr(_engine, function)(*arguments, **options)
