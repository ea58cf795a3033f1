"""Filter run forward only"""

import plain
from scipy import signal

STAGE, CAUSE = "preprocess", "one-way"


def preprocess(data, *, sfreq, onsets, length, band, order):
    return plain.cut(signal.sosfilt(plain.design(sfreq, band, order), data), onsets, length)
