"""Trials cut before filtering"""

import plain
from scipy import signal

STAGE, CAUSE = "preprocess", "cut before filtering"


def preprocess(data, *, sfreq, onsets, length, band, order):
    return signal.sosfiltfilt(plain.design(sfreq, band, order), plain.cut(data, onsets, length))
