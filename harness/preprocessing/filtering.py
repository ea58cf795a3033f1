"""The band-pass filter."""

from __future__ import annotations

import numpy as np
import scipy

from harness.arrays import Floats


def design_band_pass(sfreq: float, band: tuple[float, float], order: int) -> Floats:
    """Butterworth second-order sections, (order, 6)."""
    return scipy.signal.butter(order, band, "bandpass", fs=sfreq, output="sos")


def band_pass(data: Floats, sfreq: float, band: tuple[float, float], order: int) -> Floats:
    """Filter (channels, samples) forward and backward."""
    sections = design_band_pass(sfreq, band, order)
    filtered = np.empty(data.shape)
    # Channel by channel, because SciPy makes several padded copies of what it is given.
    for output, channel in zip(filtered, data):
        output[:] = scipy.signal.sosfiltfilt(sections, channel)
    return filtered
