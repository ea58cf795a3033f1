"""Compare two steps' outputs, and find which steps of two pipelines correspond."""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.comparison.freedoms import (
    LEAST_TOLERANCE,
    Match,
    match_arrays,
    match_filters,
    relative_error,
)
from harness.engines.pipelines.contract import (
    ANSWERS,
    DISTANCES,
    FITTED,
    LABELS,
    SCORES,
    TEST,
    TRAIN,
    FoldTrace,
    StepOutput,
)

# Outputs this close are taken for the same quantity, whatever their steps are called.
_CLOSE = 1e-3
_LEFTOVER = 1e-6
_NEAR = 0.2


class Link(NamedTuple):
    """The positions of two steps that correspond. like: whether they share a name or a class."""

    ours: int
    theirs: int
    like: bool = True


def is_last(output: StepOutput) -> bool:
    return LABELS in output.parts


def match_outputs(ours: StepOutput, theirs: StepOutput, *, free: bool = True) -> Match:
    """Return how far apart two outputs are. With no scores, it is the share of other labels.

    free: look for a freedom. Scores have none.
    """
    if is_last(ours):
        pairs = comparable_scores(ours, theirs)
        if not pairs:
            share = float(np.mean(ours.parts[LABELS] != theirs.parts[LABELS]))
            return Match(share, "", share)
        error = max(relative_error(*pair) for pair in pairs)
        return Match(error, "", error)
    shared = _shared_parts(ours, theirs)
    if not shared:
        return Match(math.inf, "", math.inf)
    if free and shared == [FITTED]:
        return match_filters(ours.parts[FITTED][0], theirs.parts[FITTED][0])
    try:
        first, second = (np.concatenate([s.parts[p] for p in shared]) for s in (ours, theirs))
    except ValueError:  # Its training and test rows have different shapes.
        error = max(match_arrays(ours.parts[part], theirs.parts[part]).raw for part in shared)
        return Match(error, "", error)
    return match_arrays(first, second, free=free)


def contrast(output: StepOutput) -> float:
    """Return the share of an output's size by which it varies from trial to trial.

    Probabilities that all lie near one half have little, so a small error in them counts for much.
    """
    shares = [
        _variation(array)
        for part, array in output.parts.items()
        if part not in (LABELS, FITTED) and (array != array[0]).any()
    ]
    return float(min(shares, default=1.0))


def contrast_beside(ours: StepOutput, theirs: StepOutput) -> float:
    """Return the contrast to which two outputs' error is held.

    Each kind of score has an error and a contrast of its own. The worst of their ratios counts.
    """
    pairs = comparable_scores(ours, theirs) if is_last(ours) else []
    errors = [relative_error(*pair) for pair in pairs]
    ratios = [error / (_variation(pair[0]) or 1) for error, pair in zip(errors, pairs, strict=True)]
    return max(errors) / max(ratios) if any(ratios) else contrast(ours)


def _variation(array: Floats) -> float:
    return float(np.linalg.norm(array - array.mean(axis=0)) / (np.linalg.norm(array) or 1))


def comparable_scores(ours: StepOutput, theirs: StepOutput) -> list[tuple[Floats, Floats]]:
    """Return the pairs of scores that should be equal. There are none if only labels compare."""
    if ours.kind and theirs.kind:
        pairs = [
            _in_one_shape(ours.parts[kind], theirs.parts[kind])
            for kind in ANSWERS
            if kind in ours.parts and kind in theirs.parts
        ]
        if pairs:
            return pairs
    # A program's scores may be of any kind, so each is held to the other side's closest.
    if ours.kind:
        found = [_closest_form(theirs, kind, ours) for kind in ANSWERS if kind in theirs.parts]
        return [pair[::-1] for pair in found if pair]
    found = [_closest_form(ours, kind, theirs) for kind in ANSWERS if kind in ours.parts]
    return [pair for pair in found if pair]


def rising_scores(output: StepOutput) -> Floats | None:
    """Return the scores as (trials, classes), largest for the likeliest class; or None."""
    kind = next((kind for kind in ANSWERS if kind in output.parts), None)
    if kind is None:
        return None
    scores = output.parts[kind]
    if scores.ndim == 1:
        scores = np.c_[-scores, scores] / 2
    if kind == DISTANCES:
        return -scores
    # LIBSVM's scores rise with the first class, and a program may pass them on as they are.
    labels = output.parts[LABELS]
    falls = not output.kind and (scores.argmin(axis=1) == labels).all()
    return -scores if falls and (scores.argmax(axis=1) != labels).any() else scores


def link_steps(ours: FoldTrace, theirs: FoldTrace) -> list[Link]:
    """Return the steps that correspond, in order. The last steps always do.

    Equal outputs pair first, then steps of one name or class, then outputs of one shape, and
    last any steps that both have left over.
    """
    first, second = ours.steps[:-1], theirs.steps[:-1]
    last = Link(len(first), len(second))
    if len(first) == len(second) and all(map(_are_like, first, second)):
        shown = [place for place, step in enumerate(first) if _shared_parts(step, second[place])]
        return [*(Link(place, place) for place in shown), last]

    @cache
    def best(start: int, their_start: int) -> tuple[float, tuple[Link, ...]]:
        if start == len(first) or their_start == len(second):
            return 0.0, ()
        options = [best(start + 1, their_start), best(start, their_start + 1)]
        step, their_step = first[start], second[their_start]
        weight = _affinity(step, their_step)
        if not weight and step.kind and their_step.kind and _shared_parts(step, their_step):
            # Of two Python pipelines' leftover steps, the latest feed the next pair.
            weight = _LEFTOVER * (1 + start + their_start)
        if weight:
            total, links = best(start + 1, their_start + 1)
            link = Link(start, their_start, _are_like(step, their_step))
            options.insert(0, (total + weight, (link, *links)))
        return max(options, key=lambda option: option[0])

    return [*best(0, 0)[1], last]


def class_name(step: StepOutput) -> str:
    return step.kind.rpartition(".")[2]


def _affinity(ours: StepOutput, theirs: StepOutput) -> float:
    """Return how strongly two steps seem to compute the same quantity; 0 if nothing suggests it."""
    shared = _shared_parts(ours, theirs)
    if not shared:
        return 0.0
    match = match_outputs(ours, theirs)
    weight = 4.0 if _are_like(ours, theirs) else 0.0
    if match.error <= _CLOSE:
        exact = match.error <= LEAST_TOLERANCE
        return weight + (16 if exact else 8) + (0 if match.freedom else 8)
    if math.isfinite(match.error):
        return weight + 1 / (1 + match.error)
    return weight


def _are_like(ours: StepOutput, theirs: StepOutput) -> bool:
    # The class of a wrapped function, and the name that it gets from that, say nothing of it.
    if any(step.name.startswith("functiontransformer") for step in (ours, theirs)):
        return False
    same_class = class_name(ours) == class_name(theirs) not in ("", "FunctionTransformer")
    return same_class or ours.name.casefold() == theirs.name.casefold()


def _shared_parts(ours: StepOutput, theirs: StepOutput) -> list[str]:
    return [part for part in (TRAIN, TEST, FITTED) if part in ours.parts and part in theirs.parts]


def _in_one_shape(ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """Two classes' scores may be a column for each, or one that is their difference."""
    if ours.ndim == theirs.ndim:
        return ours, theirs
    first, second = (side if side.ndim == 1 else side[:, 1] - side[:, 0] for side in (ours, theirs))
    return first, second


def _closest_form(one: StepOutput, kind: str, other: StepOutput) -> tuple[Floats, Floats] | None:
    """Return one kind of score beside the other step's closest; None if none compares."""
    theirs = [form for name in ANSWERS if name in other.parts for form in _forms(other.parts[name])]
    own = one.parts[kind]
    if kind == SCORES and DISTANCES in other.parts:
        theirs += _forms(other.parts[DISTANCES] ** 2)
    pairs = [
        (first, sign * second)
        for first, second, sign in product(_forms(own), theirs, (1, -1))
        # One column of two is not all of the output, unless the other side has only one.
        if first.shape == second.shape and (first is own or not _has_columns(other))
    ]
    if not pairs:
        return None
    closest = min(pairs, key=lambda pair: relative_error(*pair))
    # Scores that are much closer than one trial's are to another's were meant to be equal.
    is_near = relative_error(*closest) <= _NEAR * _variation(closest[0])
    return closest if kind in other.parts or is_near else None


def _has_columns(output: StepOutput) -> bool:
    return any(output.parts[kind].ndim == 2 for kind in ANSWERS if kind in output.parts)


def _forms(scores: Floats) -> list[Floats]:
    """List the scores, and for two classes the usual ways to put them in one column."""
    if scores.shape[1:] != (2,):
        return [scores]
    return [scores, scores[:, 1] - scores[:, 0], scores[:, 1]]
