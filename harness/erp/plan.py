"""Which trials each model is fitted on, and which it scores."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from harness.arrays import Ints, Mask
from harness.data import names
from harness.data.overlaps import Overlaps
from harness.erp.bagging import SubjectBagging, draw_folds
from harness.erp.study import Study
from harness.errors import InputError


class Group(NamedTuple):
    """One subject's trials: all of them, or those inside or outside a span of rows."""

    subject: str
    span: tuple[int, int] = (0, 0)
    inside: bool = False

    def mask(self, trials: int) -> Mask:
        rows = np.arange(trials)
        return ((self.span[0] <= rows) & (rows < self.span[1])) == self.inside


Bag = tuple[Group, ...]


class Fold(NamedTuple):
    """The test trials' score is the average of one model per bag."""

    repetition: int
    number: int
    bags: Sequence[Bag]
    tested: Sequence[Group]


def across_subjects(
    study: Study, bagging: SubjectBagging, folds: int, repetitions: int
) -> list[Fold]:
    study.warnings[:0] = study.doubts
    subjects = study.subjects(labelled=True)
    planned = []
    for repetition in range(repetitions):
        for number, tested in enumerate(draw_folds(subjects, folds, [bagging.seed, repetition])):
            training = [subject for subject in subjects if subject not in tested]
            bags = _bags(clone(bagging).set_params(stream=(repetition, number + 1)), training)
            planned.append(Fold(repetition, number, bags, [Group(name) for name in tested]))
    return planned


def within_subjects(study: Study, folds: int, group_overlaps: bool = False) -> list[Fold]:
    """Each fold is a stretch of time. Shuffling would put overlapping epochs on both sides."""
    planned = []
    for subject in study.subjects(labelled=True):
        trials = len(study.labels(subject))
        if trials < 2 * folds:
            raise InputError(
                f"Subject {subject} has {trials} trials, too few for {folds} folds. Lower --folds."
            )
        labels, overlaps = study.labels(subject), study.overlaps(subject)
        edges = np.cumsum([0, *map(len, np.array_split(labels, folds))])
        if group_overlaps:
            edges = _between_groups(subject, edges, labels, overlaps)
        leaks = overlaps.warnings(labels, np.repeat(range(folds), np.diff(edges)))
        study.leaks += [f"Subject {subject}: {warning}" for warning in leaks]
        for number, span in enumerate(pairwise(edges.tolist())):
            planned.append(Fold(0, number, [(Group(subject, span),)], [Group(subject, span, True)]))
    return planned


def _between_groups(subject: str, edges: Ints, labels: Ints, overlaps: Overlaps) -> Ints:
    """Move each edge to the nearest place that parts no overlapping trials, or none of a class."""
    for pairs in (overlaps, overlaps.within_classes(labels)):
        low, high = np.sort([pairs.first, pairs.second], axis=0) + 1
        size = len(labels) + 1
        spanning = np.cumsum(np.bincount(low, minlength=size) - np.bincount(high, minlength=size))
        free = np.flatnonzero(spanning == 0)
        moved = free[np.abs(free - edges[:, None]).argmin(axis=1)]
        if np.diff(moved).all():
            return moved
        if not overlaps.tell_the_class(labels):
            return edges
    raise InputError(
        f"With --group-overlaps, the trials of subject {subject} cannot be cut into "
        f"{len(edges) - 1} stretches of time. Lower --folds, or use a shorter --window."
    )


def for_submission(study: Study, bagging: SubjectBagging) -> Fold:
    bags = _bags(bagging, study.subjects(labelled=True))
    return Fold(0, 0, bags, [Group(name) for name in study.subjects(labelled=False)])


def distinct_bags(folds: Sequence[Fold], study: Study) -> dict[Bag, list[Group]]:
    """Each bag once, with all that it must score: folds that draw the same one share its model."""
    wanted: dict[Bag, set[Group]] = {}
    for fold in folds:
        for bag in fold.bags:
            wanted.setdefault(bag, set()).update(fold.tested)
    labels = {subject: study.labels(subject) for subject in study.subjects(labelled=True)}
    for bag in wanted:
        found = np.concatenate([labels[g.subject][g.mask(len(labels[g.subject]))] for g in bag])
        if found.min() == found.max():
            raise InputError(
                f"A model would be fitted on subject {names.listing(g.subject for g in bag)} with "
                f"no trial of the class {study.classes[1 - found[0]]}. Leave such subjects out "
                "with --subjects, or raise bag_size."
            )
    return {bag: sorted(groups) for bag, groups in wanted.items()}


def _bags(bagging: SubjectBagging, subjects: Sequence[str]) -> list[Bag]:
    return [tuple(map(Group, bag)) for bag in bagging.draw(subjects)]
