"""Time whole cross-validations fairly: on one input, after a warm-up, and in turns."""

import statistics
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from harness.arrays import Ints
from harness.engines.folds import Manner, without_threaded_blas
from harness.engines.handle import EngineHandle
from harness.errors import EngineFailure
from harness.steps.base.catalogue import sequence
from harness.steps.base.promise import MATCHED
from harness.steps.base.signature import Values
from harness.validation.ratios import MOST_ROUNDS, is_precise, sequential_ranks, speed_ratio
from harness.validation.settings import AUTO, Settings

# A way of threading stays in the rounds this long at least, to outlast a short disturbance.
_FAIR_ROUNDS = 2
_FAIR_MILLISECONDS = 2000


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
    engines: Sequence[EngineHandle],
    settings: Settings,
    values: Values,
    folds: Ints,
    busy: bool = False,
) -> dict[str, Timing]:
    """engines: each has already made a run of this size.
    busy: whether other work is known to compete for the machine.
    """
    method = settings.method
    steps = sequence(method).per_fold
    iterative = any(step.iterative(method) for step in steps)

    def entered(engine: EngineHandle, threading: str) -> Timing:
        timing, description = Timing(settings.repeats == AUTO, threading), engine.description
        if not iterative or (
            not description.adjustable and description.promise.norm <= MATCHED.norm
        ):
            timing.matched = timing.default
        return timing

    def take_turn(engine: EngineHandle, timing: Timing, order: int) -> None:
        twice = engine.description.adjustable and iterative and not timing.matched_failure
        for matched in (True, False)[::order] if twice else (False,):
            if timing.failure:
                return
            times = timing.matched if matched else timing.default
            try:
                run = engine.cross_validate(steps, values, folds, Manner(timing.threading, matched))
                times.append(1000 * run.seconds)
            except EngineFailure as failure:
                timing.matched.clear()
                times.clear()
                setattr(timing, "matched_failure" if matched else "failure", failure)

    # Every way of threading runs in the rounds themselves. A few tries before them can pick the
    # slower way, and the ratio would then be wrong with a narrow interval.
    rivals = {engine: [entered(engine, way) for way in _ways(engine, busy)] for engine in engines}
    rounds = (
        range(settings.repeats)
        if isinstance(settings.repeats, int)
        else _until_precise(rivals.values(), settings.time_budget)
    )
    for round_number in rounds:
        # Back and forth, so that a drift in the machine's speed favours nobody.
        order = -1 if round_number % 2 else 1
        for engine in engines[::order]:
            for timing in rivals[engine]:
                take_turn(engine, timing, order)
                if timing.failure:
                    rivals[engine] = [timing]
                    break
            rivals[engine] = _unbeaten(rivals[engine])
    return {engine.name: _fastest(timings) for engine, timings in rivals.items()}


def median(times: Sequence[float]) -> float | None:
    return statistics.median(times) if times else None


def _ways(engine: EngineHandle, busy: bool) -> Sequence[str]:
    ways = engine.description.threading
    return (without_threaded_blas(ways),) if busy else ways


def _fastest(rivals: Sequence[Timing]) -> Timing:
    return min(rivals, key=lambda timing: median(timing.default) or 0)


def _unbeaten(rivals: Sequence[Timing]) -> list[Timing]:
    """A way is beaten once it has had a fair trial, and its best is worse than another's median."""
    best = median(_fastest(rivals).default) or 0
    return [
        timing
        for timing in rivals
        if len(timing.default) < _FAIR_ROUNDS
        or sum(timing.default) < _FAIR_MILLISECONDS
        or min(timing.default) <= best
    ]


def _until_precise(rivals: Collection[Sequence[Timing]], seconds: float) -> Iterator[int]:
    """Rounds, until every ratio to the first engine is precise or the time is up."""
    deadline = time.monotonic() + seconds
    for finished in range(MOST_ROUNDS):
        reference, *others = map(_fastest, rivals)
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
