"""Find the cause of a difference by experiment: change one thing, and see whether it goes away."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.comparison.evidence import Pair
from harness.comparison.flips import has_telling_scores
from harness.comparison.judge import StepFinding
from harness.comparison.outputs import Link
from harness.comparison.parameters import differing_parameters
from harness.comparison.recording import OURS, THEIRS, FoldRecorder
from harness.engines.pipelines.contract import TEST, TRAIN, Described, Job
from harness.errors import EngineFailure
from harness.wording import listing

# A change explains a difference if it leaves no more than this share of it.
_MOST_LEFT = 1e-3
_MOST_TRIED = 8
# How pyRiemann and MNE are told to use sample covariances.
_UNSHRUNK = {"estimator": "scm", "reg": None}


class Change(NamedTuple):
    """words: the cause, if this change is what makes the two agree. apply: takes the side too.

    is_condition: whether the words follow "they agree once".
    """

    words: str
    apply: Callable[[int, Job], Job]
    is_condition: bool = False


def measured_cause(
    recorder: FoldRecorder, whole: Pair, finding: StepFinding, names: tuple[str, str]
) -> str:
    """Word the fewest changes under which a step that differs agrees. It is "" if none does."""
    link = finding.link

    @cache
    def left_under(*changes: Change) -> float:
        """Return what is left of the difference; infinity if that cannot be measured."""

        def alter(side: int, job: Job) -> Job:
            for change in changes:
                job = change.apply(side, job)
            return job

        try:
            altered = recorder.altered(whole, alter) if changes else whole
        except EngineFailure:
            return math.inf
        if link == whole.links[-1] and not has_telling_scores(altered):
            return math.inf  # Labels alone can agree by chance.
        # Where a freedom is itself the difference, it has to go too.
        match = altered.match(link)
        return min(1.0, match.raw if finding.is_a_freedom else match.error)

    tolerance = finding.tolerance or 0
    most = max(tolerance, _MOST_LEFT * left_under())
    of_parameters = _of_parameters(whole, link, names)
    if left_under(*of_parameters) == math.inf:
        # A step of another class or release need not take every value.
        of_parameters = [one for one in of_parameters[:_MOST_TRIED] if left_under(one) < math.inf]
    attempts = [
        _of_added_steps(whole, link, names),
        *accumulate([of_parameters, _of_trials(recorder.jobs[0]), _of_shrinkage(whole, link)]),
    ]
    changes = next((tried for tried in attempts if tried and left_under(*tried) <= most), [])

    # A change is needless if about as little is left without it, but for a solver's stopping.
    needless = min(most, max(tolerance, 10 * left_under(*changes)))
    has_solver = any(step.iterative for step in whole.outputs(link))
    for change in changes[:_MOST_TRIED]:
        others = [other for other in changes if other is not change]
        if others and (
            left_under(*others) <= needless
            or (has_solver and left_under(*others, _CONVERGED) <= most < left_under(_CONVERGED))
        ):
            changes = others
    # Fewer trials also hide a difference that lies in one of those left out.
    if _EQUAL_CLASSES in changes and left_under(*changes, _UNEQUAL_AGAIN) <= most:
        return ""
    return _in_words(changes)


def _in_words(changes: list[Change]) -> str:
    clauses = [change.words for change in changes if not change.is_condition]
    conditions = [change.words for change in changes if change.is_condition]
    if conditions:
        clauses.append(f"they agree once {listing(conditions)}")
    return "; ".join(clauses)


def _of_added_steps(whole: Pair, link: Link, names: tuple[str, str]) -> list[Change]:
    """Return the change that leaves out the steps that only the second side has before this one."""
    ours, added = whole.before(link)
    if ours or not added or len(added) == link.theirs or not added[0].kind:
        return []
    given = whole.theirs.steps[link.theirs - len(added) - 1].parts
    if TRAIN not in given or TEST not in given:
        return []
    inputs = {whole.theirs.steps[link.theirs].name: (given[TRAIN], given[TEST])}
    words = f"only {names[1]} has {listing([step.name for step in added])} before this step"
    return [Change(words, lambda side, job: replace(job, inputs=inputs) if side == THEIRS else job)]


def _of_parameters(whole: Pair, link: Link, names: tuple[str, str]) -> list[Change]:
    """Return a change for each parameter in which the second side can take the first's value."""
    ours, theirs = whole.outputs(link)
    return [
        Change(found.in_words(names), _setting({(THEIRS, theirs.name, found.name): found.ours}))
        for found in differing_parameters(ours, theirs)
        if found.in_both and not isinstance(found.ours, Described)
    ]


def _of_shrinkage(whole: Pair, link: Link) -> list[Change]:
    """Return the change to sample covariances, if this step or an unpaired one before shrinks."""
    values = {
        (side, step.name, parameter): _UNSHRUNK[parameter]
        for side in (OURS, THEIRS)
        for step in (*whole.before(link)[side], whole.outputs(link)[side])
        for parameter, value in step.parameters.items()
        if step.kind.startswith(("pyriemann.", "mne.")) and parameter in _UNSHRUNK
        if isinstance(value, str | float) and value not in ("scm", "cov", "corr")
    }
    return [Change("no covariance is shrunk", _setting(values), True)] if values else []


def _setting(values: dict[tuple[int, str, str], Any]) -> Callable[[int, Job], Job]:
    """Return the function that sets these values, which are by side, step and parameter."""

    def apply(side: int, job: Job) -> Job:
        for (owner, step, parameter), value in values.items():
            if owner == side:
                of_step = job.parameters.get(step, {}) | {parameter: value}
                job = replace(job, parameters=job.parameters | {step: of_step})
        return job

    return apply


def _of_trials(job: Job) -> list[Change]:
    """Return the changes of the data that remove the usual differences between libraries."""
    changes = [
        _on_trials("each trial's mean is removed", _centred),
        _on_trials("all trials have the same power", _of_equal_power),
    ]
    if len(set(np.bincount(job.labels))) > 1:
        changes.append(_EQUAL_CLASSES)
    return [*changes, _on_trials("the trials are rounded to float32", _rounded)]


def _on_trials(words: str, function: Callable[[Floats], Floats]) -> Change:
    def apply(_: int, job: Job) -> Job:
        return replace(job, train=function(job.train), test=function(job.test))

    return Change(words, apply, is_condition=True)


def _rounded(trials: Floats) -> Floats:
    return trials.astype(np.float32).astype(float)


def _centred(trials: Floats) -> Floats:
    return trials - trials.mean(axis=2, keepdims=True)


def _of_equal_power(trials: Floats) -> Floats:
    power = (trials**2).mean(axis=(1, 2), keepdims=True)
    return 10 * trials / np.sqrt(np.where(power, power, 1))


def _with_equal_classes(_: int, job: Job) -> Job:
    counts = np.bincount(job.labels)
    firsts = [np.flatnonzero(job.labels == label)[: counts.min()] for label in range(len(counts))]
    kept = np.sort(np.concatenate(firsts))
    return replace(job, train=job.train[kept], labels=job.labels[kept])


def _with_a_smaller_class(_: int, job: Job) -> Job:
    first = np.flatnonzero(job.labels == 0)
    kept = np.delete(np.arange(len(job.labels)), first[1::3])
    return replace(job, train=job.train[kept], labels=job.labels[kept])


_EQUAL_CLASSES = Change("the classes are of one size", _with_equal_classes, True)
_CONVERGED = Change("", lambda _, job: replace(job, converge=True))
_UNEQUAL_AGAIN = Change("", _with_a_smaller_class)
