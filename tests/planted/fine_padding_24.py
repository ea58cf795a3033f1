"""24 samples of edge padding, as in DSP.jl"""

import plain
from scipy import signal


def preprocess(data, *, sfreq, onsets, length, band, order):
    filtered = signal.sosfiltfilt(plain.design(sfreq, band, order), data, padlen=24)
    return plain.cut(filtered, onsets, length)
