"""From a recording to its trials."""

from dataclasses import replace

import numpy as np

from harness.method import Method
from harness.preprocessing.filtering import band_pass
from harness.preprocessing.recording import Recording, Trials
from harness.preprocessing.rejection import clean_trials
from harness.preprocessing.resampling import resample


def preprocess(recording: Recording, method: Method) -> Trials:
    """Filter, resample, reject, then cut."""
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
