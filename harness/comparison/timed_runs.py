"""Time both pipelines' cross-validations. Each run gets new bytes, and its answers are checked."""

from dataclasses import replace

import numpy as np

from harness.comparison.causes import Words
from harness.comparison.examine import grain_of
from harness.comparison.judge import INCONCLUSIVE, SMALL
from harness.comparison.outcome import SessionOutcome, Worded
from harness.comparison.outputs import contrast, match_outputs
from harness.comparison.recording import Running
from harness.comparison.task import Task
from harness.core.independence import LEAST_CHANGE
from harness.engines.folds import Manner
from harness.engines.pipelines.contract import nudged
from harness.errors import EngineFailure
from harness.runs.machine import LoadMeter
from harness.validation.timing import Contender, WrongResultError, time_contenders
from harness.wording import scientific

_OVER_NOISE = 100


def time_sides(
    task: Task, sides: tuple[Running, Running], outcome: SessionOutcome, load: LoadMeter
) -> None:
    """Add the timings to the outcome. load: has watched the machine since the session began."""
    clock = task.clock
    # The answers of a pipeline that does not repeat cannot be checked.
    if not clock.repeats or outcome.judged.verdict == "inconclusive":
        return
    if outcome.unclocked:
        outcome.warnings.append(
            f'Not timed: {outcome.unclocked} gives no "seconds" in result.json.'
        )
        return
    busy = clock.side_by_side or load.busy(clock.threads)
    load = LoadMeter()
    contenders = [_contender(task, sides, side, outcome) for side in (0, 1)]
    ours, theirs = time_contenders(contenders, clock.repeats, clock.time_budget, busy).values()
    outcome.timings, outcome.busy = (ours, theirs), busy or load.busy(clock.threads)
    for side, timing in zip(task.sides, outcome.timings, strict=True):
        if isinstance(timing.failure, EngineFailure):
            raise timing.failure
        if timing.failure:
            last = list(outcome.steps.values())[-1]
            words = Words(
                f"{side.name} does not agree with itself",
                str(timing.failure),
                "Look for state that it keeps from one fit to the next.",
                side.name,
            )
            outcome.add(Worded(replace(last.finding, status=INCONCLUSIVE), words, last.fold))
            outcome.warnings.append(f"{side.name} was not timed. {timing.failure}")


def _contender(
    task: Task, sides: tuple[Running, Running], side: int, outcome: SessionOutcome
) -> Contender:
    grain, steadiness = grain_of(task.rules), outcome.steadiness[side]
    # Not seeded: a pipeline may keep results on disk, from one run of the harness to the next.
    random = np.random.default_rng()

    def run(manner: Manner) -> float:
        seconds = 0.0
        for (recorder, _), fold in zip(task.folds(sides), outcome.folds, strict=True):
            job = recorder.jobs[side]
            train, test = (
                nudged(t, grain, int(random.integers(2**32))) for t in (job.train, job.test)
            )
            trace = recorder.run(side, train=train, test=test, threading=manner.threading)
            expected = fold.answers[side]
            allowed = LEAST_CHANGE + _OVER_NOISE * steadiness.noise(expected.name)
            # Rounding may move a solver's stopping point in any fold.
            if not expected.kind or any(step.iterative for step in trace.steps):
                allowed = max(allowed, SMALL * contrast(expected))
            error = match_outputs(expected, trace.steps[-1]).error
            if error > allowed:
                raise WrongResultError(
                    f"In a timed run, on the same trials but for rounding, its scores moved by "
                    f"{scientific(error)}."
                )
            seconds += trace.seconds
        return seconds

    return Contender(task.sides[side].name, run, sides[side].side.outline.threading)
