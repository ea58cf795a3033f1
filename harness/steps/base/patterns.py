"""Tests for a known pattern in a difference. They name a cause and never decide a verdict."""

import numpy as np

from harness.arrays import Floats

# A pattern must account for all but this share of the difference.
_UNEXPLAINED = 1e-3


def explains(candidate: Floats, wrong: Floats, right: Floats) -> bool:
    """Whether `wrong` is far closer to `candidate` than to `right`, or to nothing at all."""
    gap = min(np.linalg.norm(wrong - right), np.linalg.norm(wrong))
    return bool(np.linalg.norm(wrong - candidate) < _UNEXPLAINED * gap)


def best_scale(wrong: Floats, right: Floats) -> float:
    return float(np.vdot(wrong, right) / max(np.vdot(right, right), np.finfo(float).tiny))


def scale_cause(scale: float, meanings: dict[str, float] | None = None) -> str:
    """meanings: the scales that known mistakes give."""
    known = [name for name, value in (meanings or {}).items() if np.isclose(scale, value, 1e-5, 0)]
    return f"a constant scale of {scale:.6g}" + (f" ({known[0]})" if known else "")


def is_single_precision(wrong: Floats, right: Floats) -> bool:
    close = np.linalg.norm(wrong - right) < 1e-4 * np.linalg.norm(right)
    return bool(close and np.array_equal(wrong, wrong.astype(np.float32)))


def is_reordering(wrong: Floats, right: Floats) -> bool:
    """Whether the two hold the same items along their first axis, in another order."""
    found, wanted = wrong.reshape(len(wrong), -1), right.reshape(len(right), -1)
    nearest = (np.sum(wanted**2, axis=1) - 2 * found @ wanted.T).argmin(axis=1)
    return len(set(nearest)) == len(wanted) and explains(right[nearest], wrong, right)
