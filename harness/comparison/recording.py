"""Run both pipelines on one fold, in the ways that judging needs. Nothing is judged here."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from harness.arrays import Floats, Ints
from harness.comparison.evidence import POINTS_ON_A_PATH, Pair
from harness.comparison.outputs import Link
from harness.comparison.sides import Side
from harness.comparison.steadiness import (
    Steadiness,
    TrialCheck,
    changes,
    changes_beside_other_trials,
    check_test_trials,
)
from harness.core.independence import CAUSES, NOT_RUN, other_test_trials
from harness.engines.handle import EngineHandle
from harness.engines.pipelines.contract import EITHER, TEST, TRAIN, FoldTrace, Job, nudged
from harness.errors import EngineFailure

T = TypeVar("T")
OURS, THEIRS = 0, 1
_PATHS = 12


class Running(NamedTuple):
    """A side, with the engine that runs it."""

    side: Side
    engine: EngineHandle

    def record(self, job: Job) -> FoldTrace:
        """Raises `EngineFailure`."""
        trace = self.engine.run_pipeline(self.side.named.source, job)
        if not any(EITHER in step.parts for step in trace.steps):
            return trace
        # With one test trial fewer, the number of an array's rows tells whose they are.
        fewer = self.record(replace(job, test=job.test[1:]))
        tested = {step.name for step in fewer.steps if TEST in step.parts}
        for step in trace.steps:
            if EITHER in step.parts:
                step.parts[TEST if step.name in tested else TRAIN] = step.parts.pop(EITHER)
        return trace


@dataclass(frozen=True, eq=False)
class FoldRecorder:
    """Makes the traces of one fold. Its methods raise `EngineFailure`.

    jobs: the fold as each side takes it. test_labels: the true ones, which no job holds.
    """

    running: tuple[Running, Running]
    jobs: tuple[Job, Job]
    test_labels: Ints

    def whole(self) -> Pair:
        return Pair(*_both(self.run))

    def run(self, side: int, **changed: Any) -> FoldTrace:
        return self.running[side].record(replace(self.jobs[side], **changed))

    def altered(self, whole: Pair, alter: Callable[[int, Job], Job]) -> Pair:
        """Run each side's job as `alter` changes it, with the settings that its tuning chose."""
        traces = whole.ours, whole.theirs

        def run(side: int) -> FoldTrace:
            job = alter(side, self.jobs[side])
            if job is self.jobs[side]:
                return traces[side]
            return self.running[side].record(replace(job, choice=traces[side].choice))

        return Pair(*_both(run))

    def rounding(self, whole: Pair, grain: float) -> tuple[dict[str, float], dict[str, float]]:
        """Return for each side how far its steps move when rounding moves their inputs."""
        traces = whole.ours, whole.theirs
        return _both(lambda side: self._rounding(side, traces[side], grain))

    def steadiness(self, whole: Pair, grain: float) -> tuple[Steadiness, Steadiness]:
        """Measure for each side what rounding, a repeat and other test trials do."""
        traces = whole.ours, whole.theirs
        return _both(lambda side: self._steadiness(side, traces[side], grain))

    def converged(self, whole: Pair) -> Pair | None:
        """Run every iterative solver to its optimum. None if neither side shows one."""
        solves = [any(step.iterative for step in t.steps) for t in (whole.ours, whole.theirs)]
        if not any(solves):
            return None
        return self.altered(
            whole, lambda side, job: replace(job, converge=True) if solves[side] else job
        )

    def isolated(self, whole: Pair, given: Pair, *, converge: bool = False) -> Pair | None:
        """Run one side's steps on the other's inputs in `given`. None if that cannot be done.

        It is the second pipeline that takes the first one's inputs, unless it is a program.
        """
        outlines = [running.side.outline for running in self.running]
        taker = next((side for side in (THEIRS, OURS) if outlines[side].steps), None)
        if taker is None:
            return None
        traces = [given.ours, given.theirs]
        giver, taking = traces[1 - taker], traces[taker]
        inputs, links = {}, set()
        for last, link in zip([None, *whole.links], whole.links, strict=False):
            if whole.lacks_a_step_before(link):
                source, target = link.ours - 1, link.theirs
            elif last:
                source, target = last[1 - taker], last[taker] + 1
            else:
                continue
            parts = giver.steps[source].parts
            if TRAIN in parts and TEST in parts:
                inputs[taking.steps[target].name] = parts[TRAIN], parts[TEST]
                links.add(link)
        if not inputs:
            return None
        # Another input may lead the same tuning to another choice, which is no fault of a step's.
        same_grid = outlines[OURS].grid == outlines[THEIRS].grid
        choice = giver.choice if same_grid else taking.choice
        traces[taker] = self.run(taker, inputs=inputs, choice=choice, converge=converge)
        return Pair(traces[OURS], traces[THEIRS], frozenset[Link](links))

    def boundary(self, whole: Pair, spacing: float, *, converge: bool = False) -> Pair:
        """Test both on blends of two classes' training trials, around where our label turns.

        spacing: of the blends, as a share of the way from one trial to the other.
        """
        labels, generator = self.jobs[OURS].labels, np.random.default_rng(0)
        starts = generator.choice(len(labels), _PATHS)
        ends = np.array([generator.choice(np.flatnonzero(labels != labels[s])) for s in starts])

        def blends(job: Job, weights: Floats) -> Floats:
            """weights: (paths, points). Their roots keep the power of independent trials."""
            shape = (*weights.shape, *[1] * (job.train.ndim - 1))
            share = np.minimum(weights, 1).reshape(shape)
            mixed = np.sqrt(1 - share) * job.train[starts, None]
            mixed += np.sqrt(share) * job.train[ends, None]
            return mixed.reshape(-1, *job.train.shape[1:])

        steps = np.linspace(0, 1, POINTS_ON_A_PATH)
        # On each path, the label turns within `width` after `start`.
        start, width = np.zeros((_PATHS, 1)), 1.0
        window = spacing / steps[1]
        while width > 1.001 * window:
            test = blends(self.jobs[OURS], start + width * steps)
            found = self.run(OURS, test=test, choice=whole.ours.choice, converge=converge).labels
            turns = (np.diff(found.reshape(_PATHS, -1)) != 0).argmax(axis=1)
            start, width = start + width * steps[turns, None], width * steps[1]
        fine = np.clip(start + width / 2 + window * (steps - 0.5), 0, 1)
        return self.altered(
            whole, lambda _, job: replace(job, test=blends(job, fine), converge=converge)
        )

    def _rounding(self, side: int, trace: FoldTrace, grain: float) -> dict[str, float]:
        job = self.jobs[side]
        train, test = nudged(job.train, grain, 0), nudged(job.test, grain, 1)
        return changes(trace, self.run(side, train=train, test=test, grain=grain))

    def _steadiness(self, side: int, trace: FoldTrace, grain: float) -> Steadiness:
        job = self.jobs[side]
        steadiness = Steadiness(self._rounding(side, trace, grain))
        labels = np.concatenate([job.labels, self.test_labels])
        tested = np.arange(len(labels)) >= len(job.labels)
        others, stayed = other_test_trials(labels, tested, len(job.layout.classes))
        # With another seed, this run is a repeat too: if nothing changes, it has shown both.
        choice = None if self.running[side].side.outline.searches else trace.choice
        again = {"random_seed": job.random_seed + 1, "choice": choice}
        test = others(np.concatenate([job.train, job.test]))[tested]
        try:
            beside_others = self.run(side, test=test, twice=True, **again)
        except EngineFailure as failure:
            checks = tuple(TrialCheck(name, NOT_RUN, detail=failure.reason) for name in CAUSES)
            return replace(
                steadiness, repeat=changes(trace, self.run(side, **again)), checks=checks
            )
        found = changes_beside_other_trials(trace, beside_others, stayed[tested])
        if any(change > 100 * grain for by_step in found.values() for change in by_step.values()):
            repeated = self.run(side, **again)
            steadiness = replace(steadiness, repeat=changes(trace, repeated))
            found = changes_beside_other_trials(repeated, beside_others, stayed[tested])
            # A sign that is drawn at random is a freedom, and no effect of the test trials.
            noise = Steadiness(steadiness.rounding, changes(trace, repeated, free=False))
            return replace(steadiness, checks=check_test_trials(found, beside_others, noise))
        return replace(steadiness, checks=check_test_trials(found, beside_others, steadiness))


def _both(work: Callable[[int], T]) -> tuple[T, T]:
    """Do each side's work at the same time, since each has a worker of its own."""
    thread = ThreadPoolExecutor(1)
    theirs = thread.submit(work, THEIRS)
    # An interrupt must not wait for it. Closing the workers ends it.
    thread.shutdown(wait=False)
    try:
        ours = work(OURS)
    except Exception:
        theirs.exception()  # Its worker must be idle before the next session.
        raise
    return ours, theirs.result()
