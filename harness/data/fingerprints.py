"""Recognising the same samples in two recordings, whatever their format, rounding and names.

Each channel gets a key for each trial: the signs of some fixed mixes of the samples that follow
the steepest rise after the trial's start. A key is therefore the same under another unit, offset,
order of channels or start of the file, under a marker that is a little off, and mostly under
another rounding. A filtered or resampled copy has other samples, and is not recognised.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from harness.arrays import Floats, Ints, Mask

# Lengths count steps, of one sample or more, that come at about this rate.
_STEP_HZ = 128
_SEARCHED_STEPS, _SKIPPED_STEPS, _MIXED_STEPS = 32, 4, 48
_BITS = 40
_MAINS_HZ = (50, 60, 100, 120)
# Unrelated stretches have a cosine near 0, and a copy, however coarsely rounded, near 1.
_LEAST_COSINE = 0.9
_SKETCHED_KEYS = 128
# An odd multiplier spreads the keys evenly, so that the lowest are a fair sample of them.
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """The keys of one recording.

    data: (channels, samples). starts: (trials,), the first sample of each trial.
    """

    data: np.ndarray
    sfreq: float
    starts: Ints

    def sketch(self) -> dict[int, int]:
        """Return a few keys, each with its channel. Copies of a recording choose the same few."""
        keys = self._keyed[0]
        lowest, places = np.unique(keys, return_index=True)
        channels = places // max(1, len(self.starts))
        pairs = zip(lowest[: _SKETCHED_KEYS + 1].tolist(), channels.tolist(), strict=False)
        return {key: channel for key, channel in pairs if key}

    def found_in(self, other: "Fingerprint") -> Mask:
        """Return (trials,), whether the other recording holds each trial's samples."""
        (keys, anchors), (other_keys, other_anchors) = self._keyed, other._keyed
        found = np.zeros(len(self.starts), bool)
        rows, trials = np.nonzero(np.isin(keys, other_keys) & (keys != 0))
        if not len(rows):
            return found
        order = np.argsort(other_keys, axis=None)
        places = order[np.searchsorted(other_keys.ravel()[order], keys[rows, trials])]
        other_rows = (places // len(other.starts)).tolist()
        votes = Counter(zip(rows.tolist(), other_rows, strict=True))
        partner = {row: other_row for (row, other_row), _ in reversed(votes.most_common())}
        # One channel may carry the same test signal in every recording.
        if 2 * len(partner) <= min(keys.any(axis=1).sum(), other_keys.any(axis=1).sum()):
            return found

        # A trial whose keys were all lost to rounding lies as far off as one of its neighbours.
        keyed, first = np.unique(trials, return_index=True)
        shifts = (other_anchors.ravel()[places] - anchors[rows, trials])[first]
        following = np.searchsorted(keyed, np.arange(len(found)))
        for neighbour in (following.clip(max=len(keyed) - 1), (following - 1).clip(min=0)):
            there = self.starts + shifts[neighbour]
            cosines = [
                _cosines(self._mixes(row, self.starts), other._mixes(other_row, there))
                for row, other_row in partner.items()
            ]
            found |= np.median(cosines, axis=0) > _LEAST_COSINE
        return found

    @property
    def _step(self) -> int:
        return max(1, round(self.sfreq / _STEP_HZ))

    @cached_property
    @np.errstate(all="ignore")  # A sample that is not finite is refused later, with its place.
    def _keyed(self) -> tuple[np.ndarray, Ints]:
        """Return the keys, 0 where a channel is flat, and their samples: (channels, trials)."""
        step, last = self._step, self.data.shape[1] - 1
        searched = (self.starts[:, None] + np.arange((_SEARCHED_STEPS + 2) * step)).clip(0, last)
        keys = np.zeros((len(self.data), len(self.starts)), np.uint64)
        anchors = np.zeros(keys.shape, np.int64)
        for row, channel in enumerate(self.data if self.data.size else ()):
            stretches = channel[searched].astype(np.float64, copy=False)
            rises = stretches[:, 2 * step :] - stretches[:, : -2 * step]
            # The rise itself may be a stimulus's artefact, which is alike in all recordings.
            anchors[row] = self.starts + rises.argmax(axis=1) + _SKIPPED_STEPS * step
            keys[row] = (self._mixes(row, anchors[row]) > 0) @ (2.0 ** np.arange(_BITS))
        return keys * _SCATTER, anchors

    def _mixes(self, row: int, firsts: Ints) -> Floats:
        """Return (len(firsts), bits): the mixes of a channel's samples from each of these on."""
        places = firsts[:, None] + self._step * np.arange(_MIXED_STEPS + 1)
        stretches = self.data[row].take(places, mode="clip").astype(np.float64, copy=False)
        return np.diff(stretches) @ _mixing(self.sfreq / self._step)


@lru_cache(maxsize=16)
def _mixing(steps_per_second: float) -> Floats:
    """Return (steps, bits) of random weights, blind to drift and to the hum that all share."""
    seconds = np.arange(_MIXED_STEPS) / steps_per_second
    phases = 2 * np.pi * np.outer(seconds, _MAINS_HZ)
    hum = np.hstack([np.sin(phases), np.cos(phases)])
    # The second term takes in a hum that is a little off its frequency.
    ignored = np.column_stack([hum, hum * seconds[:, None], np.ones(_MIXED_STEPS)])
    # Smooth weights pass over the highest frequencies, where rounding outweighs the EEG.
    noise = np.random.default_rng(0).normal(size=(_MIXED_STEPS + 2, _BITS))
    weights = noise[:-2] + 2 * noise[1:-1] + noise[2:]
    return weights - ignored @ np.linalg.lstsq(ignored, weights, rcond=1e-4)[0]


def _cosines(first: Floats, second: Floats) -> Floats:
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return (first * second).sum(axis=1) / np.maximum(norms, np.finfo(float).tiny)
