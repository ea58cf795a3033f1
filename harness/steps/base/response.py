"""What a filter does, measured from what went into it and what came out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from harness.arrays import Floats

_COHERENT = 0.9


class Response(NamedTuple):
    """The measured response of a filter.

    band: where the gain is half its peak, in Hz. Two Butterworth passes have their edges there.
    phase: the largest shift well inside that band, in radians.
    """

    band: tuple[float, float]
    phase: float


def measure(raw: Floats, filtered: Floats, sfreq: float) -> Response | None:
    """Measure the filter that turned `raw` into `filtered`, both (pieces, samples).

    Returns None unless one is a linear filtering of the other.
    """
    window = scipy.signal.windows.hann(raw.shape[-1])
    padded = 8 * raw.shape[-1]
    before, after = (np.fft.rfft(scipy.signal.detrend(x) * window, padded) for x in (raw, filtered))
    cross = (after * before.conj()).sum(axis=0)
    power_before, power_after = ((np.abs(x) ** 2).sum(axis=0) + 1e-300 for x in (before, after))
    gain = np.abs(cross) / power_before
    passed = np.flatnonzero(gain >= gain.max() / 2)
    coherence = gain[passed] * np.abs(cross[passed]) / power_after[passed]
    if np.median(coherence) < _COHERENT:
        return None
    low, high = np.fft.rfftfreq(padded, 1 / sfreq)[passed[[0, -1]]]
    phase = np.abs(np.angle(cross[gain >= 0.8 * gain.max()])).max()
    return Response((float(low), float(high)), float(phase))


def fitted_band(
    filtering: Callable[[tuple[float, float]], Floats],
    found: Floats,
    start: tuple[float, float],
    nyquist: float,
) -> tuple[float, float]:
    """Return the band at which `filtering` comes closest to `found`, by least squares."""
    middle, margin = sum(start) / 2, 1e-4 * nyquist
    lowest, highest = (margin, middle + margin), (middle, nyquist - margin)
    if not (lowest[0] < highest[0] and lowest[1] < highest[1]):
        return start
    low, high = scipy.optimize.least_squares(
        lambda band: (filtering(tuple(band)) - found).ravel() / np.linalg.norm(found),
        np.clip(start, lowest, highest),
        bounds=(lowest, highest),
        max_nfev=12,
        gtol=None,
    ).x
    return float(low), float(high)
