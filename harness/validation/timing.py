"""Time whole cross-validations fairly: on one input, after a warm-up, and in turns."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness.arrays import Ints
from harness.engines.remote import EngineFailure, RemoteEngine
from harness.method import Method
from harness.report.summary import Ratio
from harness.steps.base.catalogue import sequence
from harness.steps.base.promise import MATCHED
from harness.steps.base.signature import Values

# One run this long tells two ways of threading apart. Shorter ones are tried again.
_TELLING_SECONDS = 0.25
_MOST_TRIES = 3
_COVER = 0.9


@dataclass
class Timing:
    """Milliseconds per round: at the engine's own precision, and at pyRiemann's."""

    threading: str = ""
    default: list[float] = field(default_factory=list)
    matched: list[float] = field(default_factory=list)
    failure: EngineFailure | None = None
    matched_failure: EngineFailure | None = None


def time_engines(
    warm_ups: Mapping[RemoteEngine, float],
    method: Method,
    values: Values,
    folds: Ints,
    repeats: int,
) -> dict[str, Timing]:
    """warm_ups: for each engine, the seconds of a run of this size that it has already made."""
    steps = sequence(method).per_fold
    iterative = any(step.iterative(method) for step in steps)

    def seconds(engine: RemoteEngine, threading: str, matched: bool = False) -> float:
        return engine.cross_validate(steps, values, folds, threading, matched).seconds

    def fastest_threading(engine: RemoteEngine) -> str:
        ways = engine.description.threading
        tries: dict[str, list[float]] = {way: [] for way in ways}
        tries[ways[0]].append(warm_ups[engine])
        for way in ways if len(ways) > 1 else ():
            while sum(tries[way]) < _TELLING_SECONDS and len(tries[way]) < _MOST_TRIES:
                tries[way].append(seconds(engine, way))
        return min(ways, key=lambda way: min(tries[way]))

    timings = {engine.name: Timing() for engine in warm_ups}
    turns = []
    for engine, timing in zip(warm_ups, timings.values(), strict=True):
        try:
            timing.threading = fastest_threading(engine)
            if engine.description.adjustable and iterative:
                turns.append((engine, timing, True))
            elif not iterative or engine.description.promise.norm <= MATCHED.norm:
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


def speed_ratio(reference: Sequence[float], engine: Sequence[float]) -> Ratio | None:
    """Reference time ÷ engine time, by medians, with an interval from the rounds' own ratios.

    The interval is the sign test's, which assumes no distribution. It needs five rounds to cover
    90%, and there it runs from the lowest ratio to the highest.
    """
    if not (reference and engine) or min(engine) <= 0:
        return None
    value = statistics.median(reference) / statistics.median(engine)
    ratios = sorted(ours / theirs for ours, theirs in zip(reference, engine, strict=True))
    rounds, rank, tail = len(ratios), 0, 0
    while 2 * (tail := tail + math.comb(rounds, rank)) / 2**rounds <= 1 - _COVER:
        rank += 1
    if rank == 0:
        return Ratio(value)
    return Ratio(value, min(value, ratios[rank - 1]), max(value, ratios[-rank]))
