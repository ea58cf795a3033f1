"""Time whole cross-validations fairly: after a warm-up, in turns, and long enough to measure."""

import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from harness.engines.folds import Manner, without_threaded_blas
from harness.errors import EngineFailure
from harness.validation.ratios import MOST_ROUNDS, is_precise, sequential_ranks, speed_ratio
from harness.validation.settings import AUTO

# A round repeats its run until the runs add up to this, since one of a few milliseconds mostly
# measures how soon its threads were woken. The round's time is their median.
ROUND_SECONDS = 0.3
_MOST_RUNS_IN_A_ROUND = 15
# A way of threading stays in the rounds this long at least, to outlast a short disturbance.
_FAIR_ROUNDS = 2
_FAIR_SECONDS = 0.6


class WrongResultError(Exception):
    """A timed run gave a result that does not pass, so its time means nothing."""


@dataclass(frozen=True, eq=False)
class Contender:
    """Something to time. It has already made one run of this size.

    run: makes one run on inputs that it has not had, checks the result, and returns the seconds.
        It raises `WrongResultError` or `EngineFailure`.
    ways: of spending threads. Each is timed, and the fastest counts.
    precise: whether it solves to pyRiemann's precision unasked, or has nothing to solve.
    adjustable: whether it can be asked to, and so is timed at both precisions.
    """

    name: str
    run: Callable[[Manner], float]
    ways: Sequence[str]
    precise: bool = True
    adjustable: bool = False


@dataclass
class Timing:
    """The milliseconds of each round: at the contender's own precision, and at pyRiemann's.

    sequential: whether the times decided the number of rounds.
    spent: the seconds of all its runs.
    failure, matched_failure: what ended the rounds at either precision. They then have no times.
    """

    sequential: bool = False
    threading: str = ""
    default: list[float] = field(default_factory=list)
    matched: list[float] = field(default_factory=list)
    spent: float = 0.0
    failure: EngineFailure | WrongResultError | None = None
    matched_failure: EngineFailure | WrongResultError | None = None


@dataclass
class _Turn:
    """One contender's part in one round, in one way of threading and at one precision."""

    contender: Contender
    timing: Timing
    matched: bool
    seconds: list[float] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return bool(self.timing.failure or (self.matched and self.timing.matched_failure))

    @property
    def medians(self) -> list[float]:
        """The milliseconds of its earlier rounds."""
        return self.timing.matched if self.matched else self.timing.default

    @property
    def done(self) -> bool:
        if self.failed:
            return True
        if not self.seconds:
            return False
        # By the fastest run, or one long pause, as for collecting garbage, would end the round.
        fastest = min(*self.seconds, min(self.medians, default=math.inf) / 1000)
        runs = len(self.seconds)
        return runs * fastest >= ROUND_SECONDS or runs >= _MOST_RUNS_IN_A_ROUND

    def run(self) -> None:
        timing = self.timing
        try:
            self.seconds.append(self.contender.run(Manner(timing.threading, self.matched)))
        except (EngineFailure, WrongResultError) as failure:
            timing.matched.clear()
            if self.matched:
                timing.matched_failure = failure
            else:
                timing.default.clear()
                timing.failure = failure


def time_contenders(
    contenders: Sequence[Contender], repeats: int | str, time_budget: float, busy: bool = False
) -> dict[str, Timing]:
    """Time the contenders in interleaved rounds, and return their timings by name.

    repeats: the number of rounds, or AUTO to go on until each ratio to the first is precise or
        `time_budget` seconds have passed.
    busy: whether other work is known to compete for the machine.
    """
    # Every way of threading runs in the rounds themselves. A few tries before them can pick the
    # slower way, and the ratio would then be wrong with a narrow interval.
    rivals = {contender: _timings(contender, repeats == AUTO, busy) for contender in contenders}
    rounds = range(repeats) if isinstance(repeats, int) else _until_precise(rivals, time_budget)
    for number in rounds:
        _run_round(rivals, backward=number % 2 == 1)
        for contender, timings in rivals.items():
            rivals[contender] = _unbeaten(timings)
    return {contender.name: _fastest(timings) for contender, timings in rivals.items()}


def median(times: Sequence[float]) -> float | None:
    return statistics.median(times) if times else None


def _timings(contender: Contender, sequential: bool, busy: bool) -> list[Timing]:
    """Make an empty timing for each way of threading that is tried."""
    ways = [without_threaded_blas(contender.ways)] if busy else contender.ways
    timings = [Timing(sequential, way) for way in ways]
    if contender.precise:
        for timing in timings:
            timing.matched = timing.default
    return timings


def _run_round(rivals: dict[Contender, list[Timing]], backward: bool) -> None:
    """Add one time to every timing. Runs go back and forth, so that a drift favours nobody."""
    turns = [
        _Turn(contender, timing, matched)
        for contender, timings in rivals.items()
        for timing in timings
        for matched in ((True, False) if contender.adjustable else (False,))
    ]
    if backward:
        turns.reverse()
    while not all(turn.done for turn in turns):
        for turn in turns:
            if not turn.done:
                turn.run()
        turns.reverse()
    for turn in turns:
        if not turn.failed:
            turn.medians.append(1000 * statistics.median(turn.seconds))
            turn.timing.spent += sum(turn.seconds)


def _fastest(rivals: Sequence[Timing]) -> Timing:
    return min(rivals, key=lambda timing: median(timing.default) or 0)


def _unbeaten(rivals: Sequence[Timing]) -> list[Timing]:
    """Drop each way that has had a fair trial, and whose best is worse than another's median.

    A failure in any way is the contender's.
    """
    failed = [timing for timing in rivals if timing.failure]
    if failed:
        return failed[:1]
    best = median(_fastest(rivals).default) or 0
    return [
        timing
        for timing in rivals
        if len(timing.default) < _FAIR_ROUNDS
        or timing.spent < _FAIR_SECONDS
        or min(timing.default) <= best
    ]


def _until_precise(rivals: dict[Contender, list[Timing]], seconds: float) -> Iterator[int]:
    """Count rounds, until every ratio to the first contender is precise or the time is up."""
    deadline = time.monotonic() + seconds
    for finished in range(MOST_ROUNDS):
        reference, *others = map(_fastest, rivals.values())
        ratios = [
            speed_ratio(*pair, sequential=True)
            for other in others
            for pair in ((reference.default, other.default), (reference.matched, other.matched))
        ]
        precise = all(is_precise(ratio) for ratio in ratios if ratio)
        # Even a short budget must leave an interval.
        if sequential_ranks()[finished] and (precise or time.monotonic() > deadline):
            return
        yield finished
