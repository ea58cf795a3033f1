"""Matrices on either side of the boundary between two classes, where a wrong classifier shows."""

from collections.abc import Callable
from itertools import cycle, islice

import numpy as np
import scipy

from harness.arrays import Floats

_CROSSINGS = 8
# By how much the nearest mean wins, as a share of its distance. Their spread tells how far a
# boundary has moved, and the least is well above what a solver's usual precision moves it.
_MARGINS = np.array([1e-3, 3e-3, 1e-2, 3e-2])


def close_calls(matrices: Floats, distances: Callable[[Floats], Floats]) -> Floats:
    """Return matrices (count, n, n) that lie close to a boundary between two classes.

    Each mixes two of `matrices` whose nearest means differ. There are none if all share one.

    distances: gives the distances from a stack of matrices to the class means.
    """
    nearest = distances(matrices).argmin(axis=1)
    groups = [cycle(matrices[nearest == label]) for label in np.unique(nearest)]
    if len(groups) < 2:
        return matrices[:0]
    neighbours = cycle(zip(groups, [*groups[1:], groups[0]], strict=True))
    pairs = ((next(one), next(other)) for one, other in islice(neighbours, _CROSSINGS))
    return np.concatenate([_across(start, end, distances) for start, end in pairs])


def _across(start: Floats, end: Floats, distances: Callable[[Floats], Floats]) -> Floats:
    """Return mixtures of `start` and `end` at each margin, on both sides of the boundary."""
    (at_start,) = distances(start[None])
    label = at_start.argmin()

    def lead(position: float) -> float:
        """Return by how much the class of `start` wins, this far along the line to `end`."""
        (found,) = distances((start + position * (end - start))[None])
        return float(np.delete(found, label).min() - found[label])

    crossing = scipy.optimize.brentq(lead, 0, 1, xtol=1e-7)
    before, after = np.clip([crossing - 1e-3, crossing + 1e-3], 0, 1)
    slope = max((lead(before) - lead(after)) / (after - before), np.finfo(float).eps)
    reach = _MARGINS * at_start[label] / slope
    positions = np.clip(crossing + np.concatenate([-reach, reach]), 0, 1)
    return start + positions[:, None, None] * (end - start)
