"""The filter as a transfer function"""

import plain
from scipy import signal


def preprocess(data, *, sfreq, onsets, length, band, order):
    b, a = signal.butter(order, band, "bandpass", fs=sfreq)
    return plain.cut(signal.filtfilt(b, a, data), onsets, length)
