"""Epochs that start at different times are pooled by the time from their markers."""

import mne
import numpy as np

from harness.data.sources import discover
from harness.erp.recordings import read_recordings


def with_a_peak(start):
    """1.5 s of quiet noise, with a peak 0.25 s after each marker."""
    times = start + np.arange(192) / 128
    data = np.random.default_rng(int(-4 * start)).normal(0, 1e-6, (12, 3, 192))
    data += 1e-4 * np.exp(-(((times - 0.25) / 0.03) ** 2))
    events = np.c_[np.arange(12) * 500, np.zeros(12, int), 1 + np.arange(12) % 2]
    return mne.EpochsArray(data, mne.create_info(3, 128, "eeg"), events, start, verbose="error")


def test_erp_finds_every_subject_s_peak_at_one_sample(tmp_path):
    sources = discover([with_a_peak(start) for start in (-0.75, -0.25, 0)])
    study = read_recordings(sources, [], None, (1, 40), tmp_path)
    study.align()
    peaks = [piece.epochs().signals.mean(axis=(0, 1)).argmax() for piece in study.pieces]
    assert len(peaks) == 3 and len(set(peaks)) == 1
    # The causal filter delays the peak a little.
    assert 0.25 <= study.layout.start + peaks[0] / 128 <= 0.28
