"""An engine's timed runs. Each gets new bytes, and is recorded and judged like any other run."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from harness.core.contest import Examined
from harness.core.examine import try_close_calls
from harness.core.judge import judge
from harness.core.problem import Problem
from harness.core.record import record
from harness.engines.folds import Manner
from harness.errors import EngineFailure
from harness.steps.base.catalogue import Steps
from harness.steps.base.promise import MATCHED
from harness.validation.timing import Contender, WrongResultError

_NOTE = "It was right at first, and this shows in a timed round."


def can_be_timed(examined: Examined) -> bool:
    """Tell whether the engine runs the folds by itself, and has been right in them so far."""
    engine, evidence = examined
    timed_steps = [step for step in engine.sequence.per_fold if not step.optional]
    right = all(evidence.passes_at(step) for step in timed_steps)
    return engine.timed and right and not evidence.trace.failure


def is_still_right(examined: Examined) -> bool:
    """Try an engine's labels on close calls again, once it has been timed.

    The labels of its timed runs are those of real trials, which are too easy to tell much.
    """
    engine, evidence = examined
    # After a wrong step before the folds, its own covariances may be unfit for this.
    if evidence.agrees:
        with suppress(EngineFailure):
            try_close_calls(engine, evidence.trace, evidence)
    return can_be_timed(examined)


def contender(examined: Examined, problem: Problem) -> Contender:
    """Enter an engine for timing on a problem that starts at the folds.

    A run that is wrong adds its findings to the engine's evidence.
    """
    engine, evidence = examined
    steps = [step for step in problem.steps.per_fold if not step.optional]
    problem = replace(problem, steps=Steps([], steps))
    # Not seeded: an engine may keep results on disk, from one run of the harness to the next.
    random = np.random.default_rng()

    def run(manner: Manner) -> float:
        trace = record(engine, disguised(problem, random), manner)
        if trace.failure:
            raise trace.failure
        if manner.matched:
            author = trace.engine.author._replace(promise=MATCHED)
            trace.engine = replace(trace.engine, author=author)
        faults = [found for found in judge(trace) if not found.finding.passes]
        if not faults:
            return trace.seconds
        if not manner.matched:
            # A script could not repeat what only the engine's earlier calls have led to.
            evidence.add_faults([fault._replace(case=None) for fault in faults], _NOTE)
        step, finding, _ = faults[0]
        raise WrongResultError(f"{engine.name} errs by {finding.error:.2g} at {step.stage}.")

    described = engine.own.description
    solves = any(step.iterative(problem.method) for step in steps)
    precise = not solves or (not described.adjustable and described.promise.norm <= MATCHED.norm)
    return Contender(
        engine.name, run, described.threading, precise, solves and described.adjustable
    )


def disguised(problem: Problem, random: np.random.Generator) -> Problem:
    """Return the problem with its channels shuffled, some of their signs flipped, and a new gain.

    That changes every byte, and neither the work nor any label. So nothing that an engine
    remembers of an earlier run can save it time.
    """
    name = "trials" if "trials" in problem.values else "covariances"
    size, gain = problem.values[name].shape[1], random.uniform(1, 1.05)
    order, factors = random.permutation(size), gain * random.choice([-1, 1], size)
    if name == "trials":
        changed = problem.values[name][:, order] * factors[:, None]
    else:
        changed = problem.values[name][:, order[:, None], order] * np.outer(factors, factors)
    tikhonov = problem.method.tikhonov * gain**2
    return replace(
        problem,
        method=replace(problem.method, tikhonov=tikhonov),
        values=problem.values | {name: np.ascontiguousarray(changed), "tikhonov": tikhonov},
    )
