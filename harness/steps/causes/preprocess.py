"""Known mistakes in filtering and cutting. Each function returns the name of one, or None."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from harness.arrays import Floats
from harness.method import MAX_ORDER, Method
from harness.preprocessing.filtering import band_pass, design_band_pass
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording
from harness.steps.base import response
from harness.steps.base.filter_errors import channel_peaks, given_recording, sample_tolerances
from harness.steps.base.patterns import (
    best_scale,
    explains,
    is_reordering,
    is_single_precision,
    located,
    scale_cause,
)
from harness.steps.base.step import Case

_ORDERS_TRIED = range(1, 11)
_CHANNELS_MEASURED = 8


def altered_trial(case: Case) -> str | None:
    """Recognise trials that are scaled, centred, re-referenced or rounded to float32."""
    found, wanted = _middle_trial(case)
    scale = best_scale(found, wanted)
    if case.explains(scale * wanted, found, wanted):
        return scale_cause(scale, {"volts for microvolts": 1e-6, "microvolts for volts": 1e6})
    if case.explains(wanted - wanted.mean(axis=1, keepdims=True), found, wanted):
        return "centring of each trial"
    if case.explains(wanted - wanted.mean(axis=0), found, wanted):
        return "an average reference"
    rounded = not case.conventions.single and is_single_precision(found, wanted)
    return "single precision" if rounded else None


def shift_in_time(case: Case) -> str | None:
    """Recognise trials that start some samples early or late."""
    found, wanted = _middle_trial(case)
    length = wanted.shape[1]
    overlap = sum(scipy.signal.correlate(a, b) for a, b in zip(wanted, found, strict=True))
    shift = int(np.argmax(overlap)) - (length - 1)
    here = slice(max(0, -shift), length - max(0, shift))
    there = slice(max(0, shift), length + min(0, shift))
    if not (shift and explains(wanted[:, there], found[:, here], wanted[:, here])):
        return None
    samples = "1 sample" if abs(shift) == 1 else f"{abs(shift)} samples"
    return f"a shift in time: trials start {samples} {'late' if shift > 0 else 'early'}"


def another_order(case: Case) -> str | None:
    """Recognise the right channels, or the right trials, in another order."""
    found, wanted = _middle_trial(case)
    if is_reordering(found, wanted):
        return "channels in another order"
    channel = int(wanted.std(axis=1).argmax())
    reordered = is_reordering(case.found[:, channel], case.expected[:, channel])
    return "trials in another order" if reordered else None


def another_filter(case: Case) -> str | None:
    """Recognise one of the usual wrong filters, on the middle trial's strongest channel."""
    if case.method.rate != 1:
        return None
    recording, kept = given_recording(case), case.outputs["kept"]
    found, wanted = _middle_trial(case)
    channel = int(wanted.std(axis=1).argmax())
    onset = recording.onsets[kept[len(kept) // 2]]
    for cause, signal in _other_filters(recording.data[channel], recording.sfreq, case.method):
        if explains(signal[onset : onset + recording.length], found[channel], wanted[channel]):
            return cause
    return None


def part_of_the_trials(case: Case) -> str | None:
    """Name the few trials, channels or samples that hold the error, if so few do."""
    recording, kept = given_recording(case), case.outputs["kept"]
    allowed = sample_tolerances(recording, case.method, kept, case.conventions.single)
    errors = np.abs(case.found - case.expected) / channel_peaks(recording)
    errors[errors <= allowed[:, None]] = 0
    return located(errors, ("trial", "channel", "sample"), kept)


def filtered_after_cutting(case: Case) -> str | None:
    """Recognise a filter that ran on each trial, and not on the recording.

    A filter that starts anew in each trial errs at the trial's ends, however it pads them.
    """
    inner = slice(1, -1) if len(case.found) > 2 else slice(None)
    profile = np.square(case.found[inner] - case.expected[inner]).sum(axis=(0, 1))
    start, *middle, end = (part.sum() for part in np.array_split(profile, 5))
    if sum(middle) < 0.05 * (start + end) and min(start, end) > sum(middle):
        return "errors at both ends of each trial, as when trials are cut before filtering"
    return None


def another_band(case: Case) -> str | None:
    """Fit a Butterworth filter's edges. For any other filter, say what it is measured to pass."""
    recording, method, kept = given_recording(case), case.method, case.outputs["kept"]
    strongest = np.argsort(-_middle_trial(case)[1].std(axis=1))[:_CHANNELS_MEASURED]
    measured = None
    if method.rate == 1:
        windows = recording.onsets[kept, None] + np.arange(recording.length)
        raw = recording.data[strongest][:, windows].swapaxes(0, 1)
        before, after = (x.reshape(-1, recording.length) for x in (raw, case.found[:, strongest]))
        measured = response.measure(before, after, recording.sfreq)

    middle = len(kept) // 2
    one = replace(
        recording, data=recording.data[strongest[:1]], onsets=recording.onsets[kept[[middle]]]
    )
    found, wanted = (trial[strongest[0]] for trial in _middle_trial(case))
    start = measured.band if measured else method.band
    for order in dict.fromkeys([method.order, 2 * method.order, *_ORDERS_TRIED[:6]]):
        filtering = partial(_filtered, one, method, min(order, MAX_ORDER))
        low, high = response.fitted_band(filtering, found, start, recording.sfreq / 2)
        if case.explains(filtering((low, high)), found, wanted):
            asked = f"{method.band[0]:g} to {method.band[1]:g} Hz"
            also = "" if order == method.order else f", at order {order}"
            return f"a band of {low:.5g} to {high:.5g} Hz, not {asked}{also}"
    # A tiny error leaves the measured band as it should be, and so says nothing of the filter.
    if not measured or np.linalg.norm(found - wanted) < 0.01 * np.linalg.norm(wanted):
        return None
    shifted = ", and shifts the phase" if measured.phase > 0.2 else ""
    return f"another filter, which passes about {start[0]:.1f} to {start[1]:.1f} Hz{shifted}"


def _filtered(
    recording: Recording, method: Method, order: int, band: tuple[float, float]
) -> Floats:
    """Return the first channel of the first trial, under a filter of this order and band."""
    return preprocess(recording, replace(method, band=band, order=order, reject=None)).signals[0, 0]


def _middle_trial(case: Case) -> tuple[Floats, Floats]:
    """Return the middle trial, (channels, samples), as it was found and as it should be.

    It is furthest from the recording's edges, where correct filters differ too.
    """
    middle = len(case.found) // 2
    return case.found[middle], case.expected[middle]


def _other_filters(signal: Floats, sfreq: float, method: Method) -> Iterator[tuple[str, Floats]]:
    """Yield the name and the output of each usual wrong filter, for one channel."""
    yield "no filter", signal
    sections = design_band_pass(sfreq, method.band, method.order)
    yield "a one-way filter", scipy.signal.sosfilt(sections, signal)
    yield (
        "a one-way filter, run twice",
        scipy.signal.sosfilt(sections, scipy.signal.sosfilt(sections, signal)),
    )
    apart = signal
    for edge, kind in zip(method.band, ("highpass", "lowpass"), strict=True):
        half = scipy.signal.butter(method.order, edge, kind, fs=sfreq, output="sos")
        apart = scipy.signal.sosfiltfilt(half, apart)
    yield "a high-pass and a low-pass filter, in place of one band-pass", apart
    for order in _ORDERS_TRIED:
        if len(signal) > 6 * (order + 1):
            filtered = band_pass(signal[None], sfreq, method.band, order)[0]
            yield f"a filter of order {order}, not {method.order}", filtered
