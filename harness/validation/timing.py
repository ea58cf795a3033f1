"""Time whole cross-validations fairly: on one input, after a warm-up, and in turns."""

import statistics
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from harness.arrays import Ints
from harness.engines.folds import without_threaded_blas
from harness.engines.remote import EngineFailure, RemoteEngine
from harness.steps.base.catalogue import sequence
from harness.steps.base.promise import MATCHED
from harness.steps.base.signature import Values
from harness.validation.ratios import MOST_ROUNDS, is_precise, sequential_ranks, speed_ratio
from harness.validation.settings import AUTO, Settings

# One run this long tells two ways of threading apart. Shorter ones are tried again.
_TELLING_SECONDS = 0.25
_MOST_TRIES = 3


@dataclass
class Timing:
    """Milliseconds per round: at the engine's own precision, and at pyRiemann's.

    sequential: whether the times decided the number of rounds.
    """

    sequential: bool = False
    threading: str = ""
    default: list[float] = field(default_factory=list)
    matched: list[float] = field(default_factory=list)
    failure: EngineFailure | None = None
    matched_failure: EngineFailure | None = None


def time_engines(
    warm_ups: Mapping[RemoteEngine, float],
    settings: Settings,
    values: Values,
    folds: Ints,
    busy: bool = False,
) -> dict[str, Timing]:
    """warm_ups: for each engine, the seconds of a run of this size that it has already made.
    busy: whether other work is known to compete for the machine.
    """
    method = settings.method
    steps = sequence(method).per_fold
    iterative = any(step.iterative(method) for step in steps)

    def seconds(engine: RemoteEngine, threading: str, matched: bool = False) -> float:
        return engine.cross_validate(steps, values, folds, threading, matched).seconds

    def fastest_threading(engine: RemoteEngine) -> str:
        ways = engine.description.threading
        if busy:
            return without_threaded_blas(ways)
        tries: dict[str, list[float]] = {way: [] for way in ways}
        tries[ways[0]].append(warm_ups[engine])
        for way in ways if len(ways) > 1 else ():
            while sum(tries[way]) < _TELLING_SECONDS and len(tries[way]) < _MOST_TRIES:
                tries[way].append(seconds(engine, way))
        return min(ways, key=lambda way: min(tries[way]))

    timings = {engine.name: Timing(settings.repeats == AUTO) for engine in warm_ups}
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

    rounds = (
        range(settings.repeats)
        if isinstance(settings.repeats, int)
        else _until_precise(list(timings.values()), settings.time_budget)
    )
    for round_number in rounds:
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


def _until_precise(timings: Sequence[Timing], seconds: float) -> Iterator[int]:
    """Rounds, until every ratio to the first engine is precise or the time is up."""
    reference, *others = timings
    deadline = time.monotonic() + seconds
    for finished in range(MOST_ROUNDS):
        ratios = [
            ratio
            for other in others
            for pair in ((reference.default, other.default), (reference.matched, other.matched))
            if (ratio := speed_ratio(*pair, sequential=True))
        ]
        # Even a short budget must leave an interval.
        late = time.monotonic() > deadline
        if sequential_ranks()[finished] and (late or all(map(is_precise, ratios))):
            return
        yield finished
