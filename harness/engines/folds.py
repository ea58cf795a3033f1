"""Running the folds on threads, and what comes of it."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Ints, Mask
from harness.steps.base.signature import Values

# The ways to spend the threads.
FOLDS_ON_THREADS = "folds"  # One fold on each thread, with BLAS on one.
THREADED_BLAS = "blas"  # One fold at a time, with BLAS on all.
ONE_THREAD = "single"
# The system counts other threads' time in ticks of up to 10 ms. MKL's spin longest, for 200 ms.
_GLANCE_SECONDS, _MOST_GLANCES = 0.015, 20


class Manner(NamedTuple):
    """How an engine is to run its folds.

    threading: one of its ways of spending threads; by default, one that no other program disturbs.
    matched: solve to pyRiemann's precision. Only an adjustable engine is asked to.
    reused: let each fitted classifier predict once before its outputs are taken.
    """

    threading: str = ""
    matched: bool = False
    reused: bool = False


USUAL = Manner()


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The result of running all the folds.

    folds: (trials,), the fold that tests each trial.
    outputs: for each fold, the outputs of its steps.
    seconds: the time of those steps, measured by the engine, without data transfer.
    converged: False if the engine knows that a solver stopped short of its tolerance.
    """

    folds: Ints
    outputs: list[Values]
    seconds: float
    converged: bool = True
    warnings: list[str] = field(default_factory=list)

    def per_trial(self, name: str) -> Any:
        """Return one output for the test trials of all folds together, in time order."""
        joined = np.concatenate([outputs[name] for outputs in self.outputs])
        return joined[np.argsort(np.argsort(self.folds, kind="stable"))]


def tested_in_each(folds: Ints) -> list[Mask]:
    """Return a mask of the test trials for each fold."""
    return [folds == fold for fold in range(folds.max() + 1)]


def without_threaded_blas(ways: Sequence[str]) -> str:
    """Choose a way to spend the threads that a busy machine does not disturb.

    BLAS threads wait for each other by spinning, so on a busy machine they can take 50 times as
    long as one thread.
    """
    return FOLDS_ON_THREADS if FOLDS_ON_THREADS in ways else ONE_THREAD


class FoldRunner:
    """Runs folds on a fixed number of threads. Its pool starts before any clock does."""

    def __init__(self, threads: int) -> None:
        self.pool = ThreadPoolExecutor(threads)
        self._blas: Any = None
        self._modules = 0
        self._seconds_off = 0.0

    def single_blas(self) -> AbstractContextManager[Any]:
        """Return a context in which BLAS uses one thread."""
        if self._modules != len(sys.modules):  # A later import may have brought its own BLAS.
            with suppress(ImportError):  # Another interpreter need not have threadpoolctl.
                self._blas = import_module("threadpoolctl").ThreadpoolController()
            self._modules = len(sys.modules)
        return self._blas.limit(limits=1) if self._blas else nullcontext()

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """Leave some of a fold's work out of its time. Not for folds that run side by side."""
        start = time.perf_counter()
        yield
        self._seconds_off += time.perf_counter() - start

    def run(self, fold: Callable[[Mask], Values], folds: Ints, threading: str) -> CrossValidation:
        """Call `fold` with each fold's test trials, and return the outputs and the time."""
        mapping: Any = self.pool.map if threading == FOLDS_ON_THREADS else map
        limits = nullcontext() if threading == THREADED_BLAS else self.single_blas()
        with limits, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start, self._seconds_off = time.perf_counter(), 0.0
            outputs = list(mapping(fold, tested_in_each(folds)))
            seconds = time.perf_counter() - start - self._seconds_off
        if threading == THREADED_BLAS:
            _wait_until_idle()
        said = sorted({str(warning.message) for warning in caught})
        return CrossValidation(folds, outputs, seconds, warnings=said)


def _wait_until_idle() -> None:
    """Wait until this process has stopped using the CPU.

    BLAS threads spin on after their work, and would slow the engine that is timed next.
    """
    for _ in range(_MOST_GLANCES):
        before = time.process_time()
        time.sleep(_GLANCE_SECONDS)
        if time.process_time() - before < _GLANCE_SECONDS / 10:
            return
