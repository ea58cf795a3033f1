from fractions import Fraction

import numpy as np
import pytest

from harness.method import Method
from harness.preprocessing.covariances import encode
from harness.preprocessing.filtering import band_pass
from harness.preprocessing.lags import embed_lags
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording
from harness.preprocessing.rejection import clean_trials
from harness.preprocessing.resampling import resample, resampling_taps

TIME = np.arange(4000) / 160


@pytest.mark.parametrize(("hertz", "gain"), [(8, 0.5), (16, 1), (32, 0.5), (70, 0)])
def test_the_filter_has_no_delay_and_halves_its_edges(hertz, gain):
    wave = np.sin(2 * np.pi * hertz * TIME)
    filtered = band_pass(wave[None], 160, (8, 32), 4)[0]
    np.testing.assert_allclose(filtered[1000:3000], gain * wave[1000:3000], atol=1e-5)


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/2"])
def test_resampling_keeps_a_slow_wave(rate):
    wave = Recording(np.sin(2 * np.pi * 10 * TIME)[None], 160, np.array([100]), 480)
    resampled = resample(wave, Fraction(rate))
    expected = np.sin(2 * np.pi * 10 * np.arange(resampled.data.shape[1]) / resampled.sfreq)
    np.testing.assert_allclose(resampled.data[0, 200:-200], expected[200:-200], atol=2e-3)
    assert resampled.length == 480 * Fraction(rate)


def test_halving_takes_75_taps_and_rounds_markers_to_even():
    assert len(resampling_taps(Fraction(1, 2))) == 75
    # From 1, the markers 101, 102 and 103 go to 50, 51 and 52.
    recording = Recording(np.zeros((1, 400)), 128, np.array([110, 111, 112]), 20, offset=10)
    assert resample(recording, Fraction(1, 2)).onsets.tolist() == [54, 55, 56]


def test_a_trial_that_rounds_onto_the_first_sample_is_dropped():
    noise = np.random.default_rng(0).normal(size=(2, 1000))
    trials = preprocess(Recording(noise, 160, np.array([1, 300]), 100), Method(rate="1/2"))
    assert trials.kept.tolist() == [1]


def test_rejection_looks_from_the_marker_and_takes_overlapping_trials_along():
    data = np.random.default_rng(0).normal(size=(8, 3000))
    data[:, 505] = 1e3
    markers = np.array([100, 410, 500, 550, 600])
    clean = clean_trials((data**2).mean(axis=0), markers, 100, 2)
    assert clean.tolist() == [True, False, False, True, True]


def test_lags_are_zero_padded():
    assert embed_lags(np.array([[1.0, 2, 3, 4]]), 2).tolist() == [
        [0, 0, 1, 2],
        [0, 1, 2, 0],
        [1, 2, 0, 0],
    ]


def test_the_sample_covariance_is_not_centred():
    covariances = encode(np.array([[[1.0, 1], [1, 3]]]), Method(tikhonov=0.5))
    assert covariances.tolist() == [[[1.5, 2], [2, 5.5]]]
