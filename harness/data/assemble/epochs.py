"""Trials that are already cut, laid out as one recording so that every engine can filter it."""

import math
from dataclasses import replace

import numpy as np

from harness.data.assemble.events import own_classes
from harness.data.assemble.joining import level
from harness.data.assemble.run import RecordedRun
from harness.data.limits import check_shape
from harness.data.signal import check_finite
from harness.errors import InputError

# The default band-pass rings down by ten orders of magnitude in this time.
PADDING_SECONDS = 2.0


def laid_out(run: RecordedRun, start: float) -> RecordedRun:
    """Mirror each epoch at both ends, and put them end to end.

    run: its data is (epochs, channels, samples), with one event for each epoch and no markers.
    start: the time of an epoch's first sample, in seconds from its marker.
    """
    epochs = run.data
    count, channels, samples = epochs.shape
    if len(run.events) != count:
        raise InputError(
            f"{run.origin} has {count} trials and {len(run.events)} labels. Give one each."
        )
    if epochs.size == 0:
        raise InputError(f"{run.origin} is empty: its shape is {epochs.shape}.")
    for index, epoch in enumerate(epochs):
        check_finite(f"{run.origin}, trial {index}", epoch, run.channels, run.sfreq)
    first = round(start * run.sfreq)
    # Each marker needs a sample to stand on, even if its epoch lies far from it.
    padding = max(math.ceil(PADDING_SECONDS * run.sfreq), first, 1 - first - samples)
    stride = samples + 2 * padding
    check_shape(run.origin, channels, count * stride)
    padded = np.pad(epochs.transpose(1, 0, 2), ((0, 0), (0, 0), (padding, padding)), "reflect")
    data = padded.reshape(channels, -1).astype(np.float64, copy=False)
    level(data, range(stride, count * stride, stride), run.sfreq)
    return replace(
        run,
        data=data,
        markers=np.arange(count) * stride + padding - first,
        classes=own_classes(run.events),
        epoch=(first, first + samples),
        padding=padding,
    )
