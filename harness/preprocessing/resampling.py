"""Resampling by a ratio, with the filter and the marker rounding of DSP.jl and Eegle."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import scipy

from harness.arrays import Floats, Ints
from harness.preprocessing.recording import Recording

_ATTENUATION_DB = 60
_TRANSITION = 0.2


def resampling_taps(rate: Fraction) -> Floats:
    """The Kaiser low-pass, at the upsampled rate; 75 taps for a rate of 1/2."""
    up = rate.numerator
    cutoff = 1 / max(up, rate.denominator)
    least, beta = scipy.signal.kaiserord(_ATTENUATION_DB, _TRANSITION * cutoff)
    whole_phases = up * math.ceil(least / up)
    return scipy.signal.firwin(whole_phases | 1, cutoff, window=("kaiser", beta))


def resample(recording: Recording, rate: Fraction) -> Recording:
    if rate == 1:
        return recording
    taps = resampling_taps(rate)
    data = scipy.signal.resample_poly(
        recording.data, rate.numerator, rate.denominator, axis=1, window=taps
    )
    onsets, length = resampled_windows(recording, rate)
    return Recording(
        data, float(recording.sfreq * rate), onsets, length, round(recording.offset * rate)
    )


def resampled_windows(recording: Recording, rate: Fraction) -> tuple[Ints, int]:
    """The trials' onsets and their length, at the new rate."""
    if rate == 1:
        return recording.onsets, recording.length
    # Eegle counts from 1 and goes through seconds. At 200 or 250 Hz the rounding error of that
    # division decides some ties, so the same operations are made in the same order.
    seconds = (recording.onsets - recording.offset + 1) / recording.sfreq
    new_sfreq = recording.sfreq * rate.numerator / rate.denominator
    samples = math.ceil(recording.data.shape[1] * rate)
    markers = np.rint(seconds * new_sfreq).astype(np.int64).clip(1, samples) - 1
    return markers + round(recording.offset * rate), round(recording.length * rate)
