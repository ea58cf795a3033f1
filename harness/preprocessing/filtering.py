"""The band-pass filter."""

from __future__ import annotations

import scipy

from harness.arrays import Floats


def design_band_pass(sfreq: float, band: tuple[float, float], order: int) -> Floats:
    """Butterworth second-order sections, (order, 6)."""
    return scipy.signal.butter(order, band, "bandpass", fs=sfreq, output="sos")


def band_pass(data: Floats, sfreq: float, band: tuple[float, float], order: int) -> Floats:
    """Filter (channels, samples) forward and backward."""
    return scipy.signal.sosfiltfilt(design_band_pass(sfreq, band, order), data)
