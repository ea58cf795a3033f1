"""Time whole cross-validations fairly: on one input, after a warm-up, and in turns."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from harness.arrays import Floats, Ints
from harness.engines.contract import MATCHED_TOLERANCE
from harness.engines.remote import EngineFailure, RemoteEngine
from harness.method import Method

# One run this long tells two ways of threading apart. Shorter ones are tried again.
_TELLING_SECONDS = 0.25
_MOST_TRIES = 3
_COVER = 0.9
# An interval whose ends differ by more than this factor is marked as noisy.
NOISY_SPREAD = 1.25


@dataclass
class Timing:
    """Milliseconds per round: at the engine's own precision, and at pyRiemann's."""

    threading: str = ""
    default: list[float] = field(default_factory=list)
    matched: list[float] = field(default_factory=list)
    failure: EngineFailure | None = None
    matched_failure: EngineFailure | None = None


class Ratio(NamedTuple):
    value: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def noisy(self) -> bool:
        if self.value is None:
            return False
        return self.low is None or self.high is None or self.high > NOISY_SPREAD * self.low


def time_engines(
    engines: Sequence[RemoteEngine],
    covariances: Floats,
    labels: Ints,
    folds: Ints,
    method: Method,
    repeats: int,
    warm_up_seconds: Sequence[float | None] | None = None,
) -> list[Timing]:
    """warm_up_seconds: per engine, the time of a run of this size that it has already made."""

    def seconds(engine: RemoteEngine, threading: str, matched: bool = False) -> float:
        return engine.cross_validate(
            covariances, labels, folds, method, threading=threading, matched=matched
        ).seconds

    def fastest_threading(engine: RemoteEngine, warm_up: float | None) -> str:
        ways = engine.describe().threading
        tries: dict[str, list[float]] = {way: [] for way in ways}
        tries[ways[0]].append(seconds(engine, ways[0]) if warm_up is None else warm_up)
        for way in ways if len(ways) > 1 else ():
            while sum(tries[way]) < _TELLING_SECONDS and len(tries[way]) < _MOST_TRIES:
                tries[way].append(seconds(engine, way))
        return min(ways, key=lambda way: min(tries[way]))

    timings = [Timing() for _ in engines]
    turns = []
    for engine, timing, warm_up in zip(
        engines, timings, warm_up_seconds or [None] * len(engines), strict=True
    ):
        try:
            timing.threading = fastest_threading(engine, warm_up)
            iterative = method.metric == "riemann" or method.recenter is not None
            if engine.describe().adjustable and iterative:
                turns.append((engine, timing, True))
            elif not iterative or engine.tolerance(covariances.shape[-1]) <= MATCHED_TOLERANCE:
                timing.matched = timing.default
            turns.append((engine, timing, False))
        except EngineFailure as failure:
            timing.failure = failure

    for round_number in range(repeats):
        # Back and forth, so that a drift in the machine's speed favours nobody.
        for engine, timing, matched in turns[:: -1 if round_number % 2 else 1]:
            if timing.failure or (matched and timing.matched_failure):
                continue
            times = timing.matched if matched else timing.default
            try:
                times.append(1000 * seconds(engine, timing.threading, matched))
            except EngineFailure as failure:
                timing.matched.clear()
                times.clear()
                setattr(timing, "matched_failure" if matched else "failure", failure)
    return timings


def median(times: Sequence[float]) -> float | None:
    return statistics.median(times) if times else None


def speed_ratio(reference: Sequence[float], engine: Sequence[float]) -> Ratio:
    """Reference time ÷ engine time, by medians, with an interval from the rounds' own ratios.

    The interval is the sign test's, which assumes no distribution. It needs five rounds to cover
    90%, and there it runs from the lowest ratio to the highest.
    """
    if not (reference and engine) or min(engine) <= 0:
        return Ratio()
    value = statistics.median(reference) / statistics.median(engine)
    ratios = sorted(ours / theirs for ours, theirs in zip(reference, engine, strict=True))
    rounds, rank, tail = len(ratios), 0, 0
    while 2 * (tail := tail + math.comb(rounds, rank)) / 2**rounds <= 1 - _COVER:
        rank += 1
    if rank == 0:
        return Ratio(value)
    return Ratio(value, min(value, ratios[rank - 1]), max(value, ratios[-rank]))
