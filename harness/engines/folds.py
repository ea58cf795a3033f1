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

# Ways to spend the threads: one fold per thread with BLAS on one, or one fold at a time.
FOLDS_ON_THREADS, THREADED_BLAS, ONE_THREAD = "folds", "blas", "single"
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
    """folds: (trials,), the fold that tests each. outputs: of each fold's steps.
    seconds: of those steps, timed by the engine, without data transfer.
    converged: False if the engine knows that a solver stopped short of its tolerance.
    """

    folds: Ints
    outputs: list[Values]
    seconds: float
    converged: bool = True
    warnings: list[str] = field(default_factory=list)

    def per_trial(self, name: str) -> Any:
        """An output on the test trials, for all folds together, in time order."""
        joined = np.concatenate([outputs[name] for outputs in self.outputs])
        return joined[np.argsort(np.argsort(self.folds, kind="stable"))]


def tested_in_each(folds: Ints) -> list[Mask]:
    return [folds == fold for fold in range(folds.max() + 1)]


def without_threaded_blas(ways: Sequence[str]) -> str:
    """BLAS threads wait for each other by spinning, so on a busy machine they can take 50 times
    as long as one thread.
    """
    return FOLDS_ON_THREADS if FOLDS_ON_THREADS in ways else ONE_THREAD


class FoldRunner:
    """Spends a fixed number of threads either way. Its pool starts before any clock does."""

    def __init__(self, threads: int) -> None:
        self.pool = ThreadPoolExecutor(threads)
        self._blas: Any = None
        self._modules = 0
        self._seconds_off = 0.0

    def single_blas(self) -> AbstractContextManager[Any]:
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
        on_threads = threading == FOLDS_ON_THREADS
        limits = nullcontext() if threading == THREADED_BLAS else self.single_blas()
        with limits, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start, self._seconds_off = time.perf_counter(), 0.0
            outputs = list((self.pool.map if on_threads else map)(fold, tested_in_each(folds)))
            seconds = time.perf_counter() - start - self._seconds_off
        if threading == THREADED_BLAS:
            _wait_until_idle()
        said = sorted({str(warning.message) for warning in caught})
        return CrossValidation(folds, outputs, seconds, warnings=said)


def _wait_until_idle() -> None:
    """BLAS threads spin on after their work, and would slow the engine that is timed next."""
    for _ in range(_MOST_GLANCES):
        before = time.process_time()
        time.sleep(_GLANCE_SECONDS)
        if time.process_time() - before < _GLANCE_SECONDS / 10:
            return
