"""With any jitter, bursts and losses, the true trials come back or a message does."""

from pathlib import Path

import numpy as np
import pytest

from harness.data.clock import counter_breaks, fit_clock, samples_at
from harness.data.options import ReadOptions
from harness.data.readers.rates import sampling_rate


def stamped(seed, losses):
    """Stamps of the samples that arrived, their true numbers, and the true rate."""
    rng = np.random.default_rng(seed)
    sfreq = rng.choice([125, 128, 250, 256, 500]) * (1 + rng.uniform(-3e-4, 3e-4))
    count, packet = int(rng.uniform(30, 120) * sfreq), rng.choice([1, 1, 4, 12, 32])
    numbers = np.arange(count)
    for at in np.linspace(0.1, 0.9, 8)[rng.permutation(8)[:losses]] * count:
        numbers = numbers[(numbers < at) | (numbers > at + rng.uniform(0.1, 1.5) * sfreq)]
    arrival = ((numbers // packet + 1) * packet - 1) / sfreq
    arrival += rng.exponential(rng.choice([1e-4, 2e-3, 8e-3]), count)[numbers // packet]
    for start in rng.uniform(2, count / sfreq - 4, rng.choice([0, 0, 3, 8])):
        end = start + rng.uniform(0.1, 1)
        arrival[(arrival > start) & (arrival < end)] = end
    arrival = np.maximum.accumulate(arrival)
    if rng.random() < 0.5:
        # As the Lab Streaming Layer does, each packet's samples are dated back from its last.
        arrival -= (packet - 1 - numbers % packet) / sfreq
    return (rng.choice([0, 1.6e9]) + arrival).round(rng.choice([3, 6])), numbers, sfreq


@pytest.mark.parametrize("seed", range(60))
def test_jitter_bursts_and_stalls_are_no_breaks(seed):
    times, _, sfreq = stamped(seed, losses=0)
    clock = fit_clock(times)
    assert clock.breaks == []
    assert clock.sfreq == pytest.approx(sfreq, rel=5e-4)


@pytest.mark.parametrize("seed", range(60))
def test_each_loss_is_one_break_in_its_place(seed):
    times, numbers, sfreq = stamped(seed, losses=1 + seed % 4)
    rate = sampling_rate(Path("a.csv"), fit_clock(times), None, ReadOptions())
    true = np.flatnonzero(np.diff(numbers) > 1) + 1
    assert rate.sfreq == pytest.approx(sfreq, rel=1e-3)
    assert f"{len(true)} break" in rate.warnings[-1]
    # No trial of a second may hold a loss, and every trial clear of one must be kept.
    onsets, length, margin = np.arange(0, len(times), 7), round(sfreq), 32

    def spanning(breaks, margin):
        after = np.array(breaks)[:, None] - onsets
        return ((after > margin) & (after < length - margin)).any(axis=0)

    dropped = spanning(rate.breaks, 0)
    assert dropped[spanning(true, margin)].all()
    assert not dropped[~spanning(true, -length - margin)].any()


def test_a_clock_that_is_set_back_is_a_break():
    times = np.arange(4000) / 128
    assert fit_clock(np.r_[times, times + 10]).breaks == [4000]


def test_a_moment_finds_its_sample_on_both_sides_of_a_loss():
    numbers = np.r_[0:3000, 3500:7000]
    times = numbers / 250 + np.random.default_rng(0).normal(0, 0.001, len(numbers))
    found = samples_at(np.array([1000, 3200, 5000]) / 250, times, fit_clock(times))
    assert found.tolist() == [1000, 2999, 4500]


def test_a_counter_that_wraps_shows_its_losses():
    assert counter_breaks(np.r_[0:700, 710:1500] % 256.0) == [700]


def test_stamps_that_settle_slowly_after_a_loss_make_one_break():
    numbers = np.r_[0:5000, 15000:25000]
    overshoot = 0.1 * np.exp(-np.abs(numbers - 15000) / 300) * (numbers >= 15000)
    assert fit_clock(numbers / 256 + overshoot).breaks == [5000]


@pytest.mark.parametrize("tick", [1, 1000], ids=["milliseconds", "whole seconds"])
@pytest.mark.parametrize("losses", [0, 15, 30, 60, 120])
def test_frequent_losses_give_the_true_rate_or_a_warning(losses, tick):
    for seed in range(5):
        rng, kept = np.random.default_rng(seed), np.ones(60_000, bool)
        for start in rng.integers(60_000, size=losses):
            kept[start : start + rng.integers(20, 200)] = False
        clock = fit_clock(np.flatnonzero(kept) // tick * tick / 1000)
        rate = sampling_rate(Path("lossy.csv"), clock, None, ReadOptions())
        warned = any("--sfreq" in text for text in rate.warnings)
        assert warned or rate.sfreq == pytest.approx(1000, rel=0.01), (seed, rate)
        assert losses or not warned
