"""Amplitude rejection, as Eegle defines it."""

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.errors import InputError

_LOW_RANK = 10


def clean_trials(power: Floats, markers: Ints, window: int, limit: float) -> Mask:
    """Which trials are neither too quiet nor too loud. power: each sample's mean square."""
    samples, middle = len(power), len(power) // 2
    if middle <= max(window, _LOW_RANK):
        raise InputError(
            f"--reject needs a recording longer than two trials; it has {samples} samples, "
            f"and a trial has {window}."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.log(np.sqrt(power))
        ranked = np.sort(level)
        low = ranked[_LOW_RANK - 1]
        typical = ranked[middle - window - 1 : middle + window].mean()
        high = typical + (typical - low) * limit

    clean = np.ones(len(markers), bool)
    for is_artefact in (lambda span: span.mean() < low, lambda span: span.max() > high):
        for trial, marker in enumerate(markers):
            inside = 0 <= marker <= samples - window
            if clean[trial] and inside and is_artefact(level[marker : marker + window]):
                # Overlapping trials that start within a rejected one go with it.
                clean[trial : np.searchsorted(markers, marker + window)] = False
    return clean
