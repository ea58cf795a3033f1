"""From a recording to its trials."""

from dataclasses import replace

import numpy as np

from harness.method import Method
from harness.preprocessing.filtering import band_pass
from harness.preprocessing.recording import Recording, Trials
from harness.preprocessing.rejection import clean_trials
from harness.preprocessing.resampling import resample

_BLOCK = 16


def preprocess(recording: Recording, method: Method) -> Trials:
    """Filter, resample, reject, then cut."""
    channels = len(recording.data)
    if method.reject is not None or channels <= _BLOCK:
        return _all_at_once(recording, method)
    # Only rejection needs every channel together. Blocks spare a copy of the whole recording.
    signals = None
    for start in range(0, channels, _BLOCK):
        block = slice(start, start + _BLOCK)
        part = _all_at_once(replace(recording, data=recording.data[block]), method)
        if signals is None:
            signals = np.empty((len(part.kept), channels, part.signals.shape[-1]))
        signals[:, block] = part.signals
    assert signals is not None
    return Trials(signals, part.kept)


def _all_at_once(recording: Recording, method: Method) -> Trials:
    filtered = band_pass(recording.data, recording.sfreq, method.band, method.order)
    recording = resample(replace(recording, data=filtered), method.rate)
    channels, samples = recording.data.shape
    # Rounding can move a trial past the end, or onto the first sample, where Eegle drops it.
    usable = (recording.onsets > 0) & (recording.onsets + recording.length <= samples)
    if method.reject is not None:
        usable &= clean_trials(recording, method.reject)
    kept = np.flatnonzero(usable)
    signals = np.empty((len(kept), channels, recording.length))
    for signal, onset in zip(signals, recording.onsets[kept], strict=True):
        signal[:] = recording.data[:, onset : onset + recording.length]
    return Trials(signals, kept)
