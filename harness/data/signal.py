"""What the samples of any recording must satisfy."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.data import names
from harness.data.limits import check_shape
from harness.errors import InputError

MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3, "pV": 1e-6}
_UNIT_WORDS = {"volt": "V", "millivolt": "mV", "microvolt": "uV", "nanovolt": "nV", "uvolt": "uV"}

# Bounds on a typical channel, in µV. Steps between samples show volts under a large drift.
_LEAST_SPREAD, _LEAST_STEP, _MOST_SPREAD = 0.1, 1e-3, 5e5
_MOST_SAMPLE = 1e15
_PROBED_SAMPLES = 4096


def unit_named(text: object) -> str | None:
    """The unit of voltage that a word or symbol stands for, if any."""
    text = names.as_name(text).strip("()[]\0 ")
    # Of the prefixes only µ is outside ASCII, so this is µ in some encoding, however it was read.
    if re.fullmatch(r"(?:[^\x00-\x7f]{1,4}|\?{1,2})[vV](?:olts?)?", text):
        return "uV"
    spellings = {**{unit.lower(): unit for unit in MICROVOLTS_PER}, **_UNIT_WORDS}
    return spellings.get(names.key(text).removesuffix("s"))


def real_array(name: object, what: str, value: Any) -> np.ndarray:
    """`value` as an array of real numbers, of whatever width it has."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name}: {what} must be one array, not rows of unequal length.") from None
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"{name}: {what} must hold real numbers, not values of type {array.dtype}."
        )
    return array


def checked_signal(name: object, value: Any, channels: Sequence[str], sfreq: float) -> Floats:
    """(channels, samples) as float64, if it is finite and looks like microvolts."""
    array = real_array(name, "the data", value)
    if array.ndim != 2 or len(array) != len(channels) or array.size == 0:
        raise InputError(
            f"{name}: the data must have the shape (channels, samples), with one row for each "
            f"of the {len(channels)} channel names, not {array.shape}."
        )
    check_shape(name, *array.shape)
    data = np.ascontiguousarray(array, dtype=np.float64)
    check_finite(name, data, channels, sfreq)
    _check_unit(name, data)
    return data


def check_finite(name: object, data: np.ndarray, channels: Sequence[str], sfreq: float) -> None:
    """Name the first sample of (channels, samples) that is NaN, infinite or beyond all measure."""
    if data.size == 0 or (data.min() > -_MOST_SAMPLE and data.max() < _MOST_SAMPLE):
        return
    bad = ~(np.abs(data) < _MOST_SAMPLE)
    sample = int(bad.any(axis=0).argmax())
    row = int(bad[:, sample].argmax())
    value = "NaN" if np.isnan(data[row, sample]) else f"{data[row, sample]:g}"
    raise InputError(
        f"{name}: channel {channels[row]} is {value} at {sample / sfreq:.3f} s (sample {sample}); "
        f"unusable samples in all: {bad.sum():,}. Filtering would spread them over the whole "
        "recording. Repair them, or leave the channel out with --channels."
    )


def sample_steps(data: Floats, most: int = _PROBED_SAMPLES, lag: int = 1) -> Floats:
    """Differences of samples `lag` apart, free of offset and drift: (channels, up to `most`)."""
    pairs = data.shape[1] - lag
    # Scattered, since a regular stride could fall in step with mains hum or a block structure.
    at = np.arange(pairs) if pairs <= most else np.random.default_rng(0).integers(pairs, size=most)
    return data[:, at + lag] - data[:, at]


def _check_unit(name: object, data: Floats) -> None:
    live = data.max(axis=1) > data.min(axis=1)
    if not live.any():
        raise InputError(f"{name}: every channel is flat, so there is no signal to classify.")
    spreads = data[live, :: max(1, data.shape[1] // _PROBED_SAMPLES)].std(axis=1)
    spread = float(np.median(spreads))
    step = float(np.median(sample_steps(data)[live].std(axis=1)))
    if spread < _LEAST_SPREAD or step < _LEAST_STEP:
        raise InputError(
            f"{name}: a typical channel varies by {spread:.2g} µV, far too little for EEG, so the "
            "numbers are probably volts or millivolts. Give their unit with --unit V or --unit mV."
        )
    if spread > _MOST_SPREAD:
        raise InputError(
            f"{name}: a typical channel varies by {spread:.2g} µV, far too much for EEG, so the "
            "numbers are probably in a smaller unit than stated. Give it with --unit uV or "
            "--unit nV, or with --unit pV if microvolts were exported as if they were volts."
        )
