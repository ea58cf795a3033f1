"""Trials that are already cut, laid out as one recording so that every engine can filter it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.data import names
from harness.data.assemble import Run, assemble, window_samples
from harness.data.events import own_classes
from harness.data.limits import check_shape
from harness.data.options import ReadOptions
from harness.data.session import Identity, Session
from harness.data.signal import check_finite
from harness.errors import InputError

# The default band-pass rings down by ten orders of magnitude in this time.
PADDING_SECONDS = 2.0


def session_of_epochs(
    identity: Identity,
    origin: str,
    epochs: np.ndarray,
    events: Sequence[str],
    options: ReadOptions,
    *,
    sfreq: float,
    channels: Sequence[str],
    start: float = 0.0,
    unit: str = "uV",
    warnings: tuple[str, ...] = (),
) -> Session:
    """Mirror each of (epochs, channels, samples) at both ends, and put them end to end.

    start: the time of an epoch's first sample, in seconds from its marker.
    """
    count, _, samples = epochs.shape
    if len(events) != count:
        raise InputError(f"{origin} has {count} trials and {len(events)} labels. Give one each.")
    if epochs.size == 0:
        raise InputError(f"{origin} is empty: its shape is {epochs.shape}.")
    if options.channels:
        rows = names.pick_channels(origin, options.channels, channels)
        epochs, channels = epochs[:, rows], [channels[row] for row in rows]
    for index, epoch in enumerate(epochs):
        check_finite(f"{origin}, trial {index}", epoch, channels, sfreq)
    skipped, length = 0, samples
    if options.window:
        first, length = window_samples(options.window, sfreq)
        skipped = first - round(start * sfreq)
        if skipped < 0 or skipped + length > samples:
            raise InputError(
                f"{origin} covers {start:g} to {start + samples / sfreq:g} s from each marker. "
                f"Choose a --window within that, not {options.window[0]:g},{options.window[1]:g}."
            )
    padding = math.ceil(PADDING_SECONDS * sfreq)
    stride = samples + 2 * padding
    check_shape(origin, len(channels), count * stride)
    padded = np.pad(epochs.transpose(1, 0, 2), ((0, 0), (0, 0), (padding, padding)), "reflect")
    onsets = np.arange(count) * stride + padding + skipped
    data = padded.reshape(len(channels), -1)
    session = assemble(
        identity,
        [Run(origin, data, sfreq, tuple(channels), onsets, events, unit, warnings)],
        replace(options, window=None, channels=None),
        classes=own_classes(events),
        window=(0.0, length / sfreq),
    )
    return replace(session, padding=padding)
