"""What goes into preprocessing, and what comes out."""

from dataclasses import dataclass
from typing import NamedTuple

from harness.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Recording:
    """An unfiltered signal and where its trials lie; it holds no labels.

    data: (channels, samples), in microvolts.
    onsets: (trials,), the first sample of each trial, from 0, rising; `offset` is included.
    offset: samples from a trial's marker to its onset. Resampling and rejection go by the marker.
    """

    data: Floats
    sfreq: float
    onsets: Ints
    length: int
    offset: int = 0


class Trials(NamedTuple):
    """signals: (kept trials, channels, samples). kept: their indices among the onsets, rising."""

    signals: Floats
    kept: Ints
