"""Find the cause of a difference by experiment: change one thing, and see whether it goes away."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.comparison.evidence import Pair
from harness.comparison.flips import has_telling_scores
from harness.comparison.freedoms import Match
from harness.comparison.judge import StepFinding
from harness.comparison.outputs import Link
from harness.comparison.parameters import differing_parameters
from harness.comparison.recording import THEIRS, FoldRecorder
from harness.engines.pipelines.contract import TEST, TRAIN, Described, Job
from harness.errors import EngineFailure
from harness.wording import listing

# A change explains a difference if it leaves no more than this share of it.
_MOST_LEFT = 1e-3
_MOST_TRIED_SINGLY = 6


class Change(NamedTuple):
    """words: the cause, if this change is what makes the two agree. apply: takes the side too."""

    words: str
    apply: Callable[[int, Job], Job]


def explaining_changes(
    recorder: FoldRecorder, whole: Pair, finding: StepFinding, names: tuple[str, str]
) -> list[str]:
    """Return the fewest changes under which a step that differs agrees, in words; or none."""
    link = finding.link

    def left_of(match: Match) -> float:
        # Where a freedom is itself the difference, it has to go too.
        return match.raw if finding.is_a_freedom else match.error

    most = max(finding.tolerance or 0, _MOST_LEFT * min(1, left_of(whole.match(link))))

    @cache
    def agree_under(*changes: Change) -> bool | None:
        """None if a pipeline cannot run with them."""

        def alter(side: int, job: Job) -> Job:
            for change in changes:
                job = change.apply(side, job)
            return job

        try:
            altered = recorder.altered(whole, alter)
        except EngineFailure:
            return None
        if link == whole.links[-1] and not has_telling_scores(altered):
            return False  # Labels alone can agree by chance.
        return left_of(altered.match(link)) <= most

    for change in _of_added_steps(whole, link, names):
        if agree_under(change):
            return [change.words]
    of_parameters = _of_parameters(whole, link, names)
    if of_parameters and agree_under(*of_parameters) is None:
        # A step of another class or release need not take every value.
        singly = of_parameters[:_MOST_TRIED_SINGLY]
        of_parameters = [change for change in singly if agree_under(change) is not None]
    for changes in (of_parameters, of_parameters + _of_trials(recorder.jobs[0])):
        if changes and agree_under(*changes):
            for change in changes[:_MOST_TRIED_SINGLY]:
                others = [other for other in changes if other is not change]
                if others and agree_under(*others):
                    changes = others
            # Fewer trials also hide a difference that lies in one of those left out.
            others = [change for change in changes if change is not _EQUAL_CLASSES]
            if others != changes and agree_under(*others, _EQUAL_CLASSES, _UNEQUAL_AGAIN):
                return []
            return [change.words for change in changes]
    return []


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

    def setting(parameter: str, value: Any) -> Callable[[int, Job], Job]:
        def apply(side: int, job: Job) -> Job:
            if side != THEIRS:
                return job
            values = job.parameters.get(theirs.name, {}) | {parameter: value}
            return replace(job, parameters={theirs.name: values})

        return apply

    return [
        Change(found.in_words(names), setting(found.name, found.ours))
        for found in differing_parameters(ours, theirs)
        if found.in_both and not isinstance(found.ours, Described)
    ]


def _of_trials(job: Job) -> list[Change]:
    """Return the changes of the data that remove the usual differences between libraries."""
    changes = [
        Change("they agree once each trial's mean is removed", _on_trials(_centred)),
        Change("they agree once all trials have the same power", _on_trials(_of_equal_power)),
    ]
    if len(set(np.bincount(job.labels))) > 1:
        changes.append(_EQUAL_CLASSES)
    in_float32 = _on_trials(lambda trials: trials.astype(np.float32).astype(float))
    return [*changes, Change("they agree once the trials are rounded to float32", in_float32)]


def _on_trials(function: Callable[[Floats], Floats]) -> Callable[[int, Job], Job]:
    return lambda _, job: replace(job, train=function(job.train), test=function(job.test))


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


_EQUAL_CLASSES = Change("they agree once the classes are of one size", _with_equal_classes)
_UNEQUAL_AGAIN = Change("", _with_a_smaller_class)
