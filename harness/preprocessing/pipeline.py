"""From a recording to its trials."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from harness.preprocessing.filtering import band_pass
from harness.preprocessing.recording import Recording, Trials
from harness.preprocessing.rejection import clean_trials
from harness.preprocessing.resampling import resample, resampled_windows
from harness.spill import page_out

if TYPE_CHECKING:
    from harness.method import Method

# SciPy makes several padded copies of what it filters.
_BLOCK_SAMPLES = 2**21


def preprocess(recording: Recording, method: Method) -> Trials:
    """Filter, resample, reject, then cut. Blocks of channels spare a copy of the recording."""
    channels, samples = len(recording.data), math.ceil(recording.data.shape[1] * method.rate)
    onsets, length = resampled_windows(recording, method.rate)
    # Rounding can move a trial past the end, or onto the first sample, where Eegle drops it.
    kept = np.flatnonzero((onsets > 0) & (onsets + length <= samples))
    signals, power = np.empty((len(kept), channels, length)), np.zeros(samples)
    rows = max(1, _BLOCK_SAMPLES // recording.data.shape[1])
    for start in range(0, channels, rows):
        block = slice(start, start + rows)
        filtered = band_pass(recording.data[block], recording.sfreq, method.band, method.order)
        part = resample(replace(recording, data=filtered), method.rate)
        power += np.einsum("ct,ct->t", part.data, part.data) / channels
        for signal, onset in zip(signals, onsets[kept]):
            signal[block] = part.data[:, onset : onset + length]
        page_out()
    if method.reject is None:
        return Trials(signals, kept)
    clean = clean_trials(power, onsets - part.offset, length, method.reject)[kept]
    return Trials(signals[clean], kept[clean])
