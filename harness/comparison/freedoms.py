"""How far two arrays are apart, as they are and after a freedom of their features.

Arrays have a row for each trial. A freedom is one map for all trials, and is found from the
arrays alone. Whether it is harmless is for the final scores to show.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from harness.arrays import Floats, Ints
from harness.wording import listing

# No relative error under this is ever a difference.
LEAST_TOLERANCE = 1e-9
# A freedom counts if it leaves no more than this share of the difference.
_MOST_LEFT = 0.02
# Among fewer trials, a scale and an offset for each feature would fit almost anything.
LEAST_TRIALS = 6
# Inner products of this many rows are plenty to tell a rotation.
_MOST_ROWS = 400
_MOST_MIXED = 512
_FINGERPRINT_LENGTH = 8


class Match(NamedTuple):
    """error: relative, after the `freedom` if one is named. raw: the same without it."""

    error: float
    freedom: str = ""
    raw: float = 0.0


def relative_error(ours: Floats, theirs: Floats) -> float:
    """Return the norm of the difference over the larger norm; infinity if the shapes differ."""
    if ours.shape != theirs.shape:
        return math.inf
    size = max(np.linalg.norm(ours), np.linalg.norm(theirs))
    return float(np.linalg.norm(ours - theirs) / size) if size else 0.0


def match_arrays(ours: Floats, theirs: Floats, *, free: bool = True) -> Match:
    """Return the error under the simplest freedom that explains about as much as any."""
    ours, theirs = _real(ours), _real(theirs)
    if ours.size == theirs.size and len(ours) == len(theirs):
        # The same numbers in the same order, as after `reshape`, are the same output.
        raw = relative_error(ours.ravel(), theirs.ravel())
    else:
        raw = math.inf
    if raw <= LEAST_TOLERANCE or len(ours) != len(theirs) or len(ours) < LEAST_TRIALS:
        return Match(raw, "", raw)
    if not (free and _varies(ours) and _varies(theirs)):
        return Match(raw, "", raw)

    found = []
    for freedom, error in _freedoms(ours, theirs):
        found.append(Match(error, freedom, raw))
        if error <= LEAST_TOLERANCE / 1000:
            break
    return _simplest(found, raw)


def match_filters(ours: Floats, theirs: Floats) -> Match:
    """Match arrays that have no axis of trials. A matrix may have its filters on either axis."""
    as_they_are = match_arrays(ours[None], theirs[None])
    if ours.ndim != 2 or theirs.ndim != 2 or as_they_are.error <= LEAST_TOLERANCE:
        return as_they_are
    found = [as_they_are]
    for first, second in product((ours, ours.T), (theirs, theirs.T)):
        if first.shape == second.shape:
            match = match_arrays(first, second)
            freedom = match.freedom.replace("features", "filters") or "order of axes"
            found.append(Match(match.error, freedom, as_they_are.raw))
    return _simplest(found, as_they_are.raw)


def _simplest(found: list[Match], raw: float) -> Match:
    """Return the first that explains about as much as any, or no freedom if that is too little."""
    least = max(10 * min(match.error for match in found), LEAST_TOLERANCE / 1000)
    simplest = next(match for match in found if match.error <= least)
    return simplest if simplest.error <= _MOST_LEFT * min(raw, 1) else Match(raw, "", raw)


def _real(array: Floats) -> Floats:
    if np.iscomplexobj(array):
        return np.stack([array.real, array.imag], axis=-1)
    return np.asarray(array, float)


def _varies(array: Floats) -> bool:
    return bool(np.ptp(array, axis=0).any())


def _freedoms(ours: Floats, theirs: Floats) -> Iterator[tuple[str, float]]:
    """Yield each freedom with the error that it leaves, the simplest first."""
    first, second = ours.reshape(len(ours), -1), theirs.reshape(len(theirs), -1)
    if first.shape == second.shape:
        yield from _of_paired_features(first, second, [])
    if ours.ndim == 3 and ours.shape == theirs.swapaxes(1, -1).shape:
        yield "order of axes", relative_error(ours, theirs.swapaxes(1, 2))
    yield from _of_reordered_features(first, second)
    yield from _of_rotation(first, second)
    if ours.ndim == 3 and ours.shape == theirs.shape:
        yield "mixing of filters", _error_after_mixing(ours, theirs)
    elif ours.ndim == 2 and ours.shape == theirs.shape:
        yield "mixing of features", _error_after_regression(ours, theirs)


def _of_paired_features(
    ours: Floats, theirs: Floats, already: list[str]
) -> Iterator[tuple[str, float]]:
    """Try a sign, a scale and an offset for each column. already: how they were paired."""
    for with_offset in (False, True):
        first = ours - ours.mean(axis=0) if with_offset else ours
        second = theirs - theirs.mean(axis=0) if with_offset else theirs
        products, squares = (first * second).sum(axis=0), (second * second).sum(axis=0)
        signs = np.where(products < 0, -1.0, 1.0)
        words = [*already, "sign"] if (signs < 0).any() else already
        offset = ["offset"] if with_offset else []
        if words or offset:
            yield _named([*words, *offset]), relative_error(first, second * signs)
        # A feature that one side has scaled down counts as much as it does on the other side.
        scales = np.sqrt((first * first).sum(axis=0) / np.where(squares, squares, 1))
        inverse = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
        error = max(
            relative_error(first, second * signs * scales),
            relative_error(first * signs * inverse, second),
        )
        yield _named([*words, "scale", *offset]), error


def _of_reordered_features(ours: Floats, theirs: Floats) -> Iterator[tuple[str, float]]:
    """Pair each column with its likest on the other side, both ways, so that none is left out."""
    first, second = _fingerprints(ours), _fingerprints(theirs)
    if ours.shape[1] == theirs.shape[1] == 1:
        return
    both_ours = np.hstack([ours, ours[:, _likest(second, first)]])
    both_theirs = np.hstack([theirs[:, _likest(first, second)], theirs])
    # If their numbers differ, one side repeats some.
    words = ["order"] if ours.shape == theirs.shape else ["number"]
    yield from _of_paired_features(both_ours, both_theirs, words)


def _fingerprints(features: Floats) -> Floats:
    """Return a short row for each column, which its scale and offset leave unchanged."""
    centred = features - features.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    directions = np.random.default_rng(0).standard_normal((len(features), _FINGERPRINT_LENGTH))
    return (centred / np.where(norms, norms, 1)).T @ directions


def _likest(wanted: Floats, among: Floats) -> Ints:
    # Allowing a near miss keeps the search short where nothing matches.
    _, nearest = KDTree(np.vstack([among, -among])).query(wanted, eps=10)
    return nearest % len(among)


def _of_rotation(ours: Floats, theirs: Floats) -> Iterator[tuple[str, float]]:
    """Compare the trials' inner products, which a rotation keeps however many features."""
    rows = np.linspace(0, len(ours) - 1, min(len(ours), _MOST_ROWS)).astype(int)
    for offset in ([], ["offset"]):
        first, second = (side - side.mean(axis=0) if offset else side for side in (ours, theirs))
        first, second = first @ first[rows].T, second @ second[rows].T
        yield _named(["rotation", *offset]), relative_error(first, second)
        scaled = second * (np.linalg.norm(first) / np.linalg.norm(second))
        yield _named(["rotation", "scale", *offset]), relative_error(first, scaled)


def _error_after_regression(ours: Floats, theirs: Floats) -> float:
    """Return what is left once each side's columns are fitted from the other's."""
    rows, columns = ours.shape
    if rows < 3 * columns or columns > _MOST_MIXED:
        return math.inf  # With so few rows, any two would fit well.
    first, second = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    return max(
        relative_error(target, source @ np.linalg.lstsq(source, target)[0])
        for source, target in ((first, second), (second, first))
    )


def _error_after_mixing(ours: Floats, theirs: Floats) -> float:
    """Return what is left if signals are W X, or matrices W C Wᵀ, for one invertible W."""
    if relative_error(ours, ours.swapaxes(1, 2)) > 1e-6:
        samples = (side.swapaxes(1, 2).reshape(-1, side.shape[1]) for side in (ours, theirs))
        return _error_after_regression(*samples)
    whitened = []
    for matrices in (ours, theirs):
        values, vectors = np.linalg.eigh(matrices.mean(axis=0))
        if values[0] <= 0:
            return math.inf
        whitener = vectors / np.sqrt(values)
        whitened.append((whitener.T @ matrices @ whitener).reshape(len(matrices), -1))
    # Whitened by their means, the two sets differ by a rotation at most.
    first, second = (side - side.mean(axis=0) for side in whitened)
    return next(_of_rotation(first, second))[1]


def _named(words: list[str]) -> str:
    return f"{listing(words)} of features"
