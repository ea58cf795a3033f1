"""Filter, resample, reject and cut: from the recording to its trials."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from harness.arrays import Floats, Ints
from harness.method import MAX_ORDER, Method
from harness.preprocessing.filtering import band_pass, design_band_pass
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording, Trials
from harness.preprocessing.resampling import resampled_windows, resampling_taps
from harness.spill import spilled
from harness.steps.base import response
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.patterns import (
    best_scale,
    explains,
    is_reordering,
    is_single_precision,
    located,
    scale_cause,
)
from harness.steps.base.signature import Output, Values
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS, EPSILON, FLOAT32_EPSILON

# A filter form that loses more than this is too unstable to count as a correct variation.
_MOST_FILTER_ROUNDING = 1e-6
# Odd padding reaches three times the peak, and two paddings may differ by twice that.
_PADDING_GAP = 6
_ORDERS_TRIED = range(1, 11)
_TRIALS_LISTED = 8
_CHANNELS_MEASURED = 8


def difference_from_the_definition(case: Case) -> Finding:
    recording, kept, expected = _recording(case), case.outputs["kept"], _defined(case)
    if not np.array_equal(kept, expected.kept):
        disputed = np.setxor1d(kept, expected.kept)
        return Finding(
            math.inf,
            float(_tolerances(recording, case.method, disputed, case.conventions.single).min()),
            f"{case.engine} keeps {len(kept)} trials and the method {len(expected.kept)}; "
            f"{len(disputed)} are kept by only one of them, starting with trial "
            f"{', '.join(map(str, disputed[:_TRIALS_LISTED]))}.",
            "another set of kept trials",
        )
    peaks = _peaks(recording)
    tolerances = _tolerances(recording, case.method, kept, case.conventions.single)
    errors = np.empty_like(tolerances)
    for error, found, wanted in zip(errors, case.found, expected.signals, strict=True):
        error[:] = (np.abs(found - wanted) / peaks).max(axis=0)
    trial, sample = worst_index(errors, tolerances)
    channel = np.argmax(
        np.abs(case.found[trial] - expected.signals[trial])[:, sample] / peaks[:, 0]
    )
    return Finding(
        float(errors[trial, sample]),
        float(tolerances[trial, sample]),
        f"Difference relative to the channel's peak, worst at sample {sample} of channel "
        f"{channel} in trial {kept[trial]}.",
    )


def altered_trial(case: Case) -> str | None:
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


def part_of_the_trials(case: Case) -> str | None:
    recording, kept = _recording(case), case.outputs["kept"]
    allowed = _tolerances(recording, case.method, kept, case.conventions.single)
    errors = np.abs(case.found - case.expected) / _peaks(recording)
    errors[errors <= allowed[:, None]] = 0
    return located(errors, ("trial", "channel", "sample"), kept)


def filtered_after_cutting(case: Case) -> str | None:
    """A filter that starts anew in each trial errs at the trial's ends, however it pads them."""
    inner = slice(1, -1) if len(case.found) > 2 else slice(None)
    profile = np.square(case.found[inner] - case.expected[inner]).sum(axis=(0, 1))
    start, *middle, end = (part.sum() for part in np.array_split(profile, 5))
    if sum(middle) < 0.05 * (start + end) and min(start, end) > sum(middle):
        return "errors at both ends of each trial, as when trials are cut before filtering"
    return None


def shift_in_time(case: Case) -> str | None:
    found, wanted = _middle_trial(case)
    length = wanted.shape[1]
    overlap = sum(scipy.signal.correlate(a, b) for a, b in zip(wanted, found, strict=True))
    shift = int(np.argmax(overlap)) - (length - 1)
    here = slice(max(0, -shift), length - max(0, shift))
    there = slice(max(0, shift), length + min(0, shift))
    if not (shift and explains(wanted[:, there], found[:, here], wanted[:, here])):
        return None
    samples = f"{abs(shift)} sample{'s' * (abs(shift) > 1)}"
    return f"a shift in time: trials start {samples} {'late' if shift > 0 else 'early'}"


def another_order(case: Case) -> str | None:
    found, wanted = _middle_trial(case)
    if is_reordering(found, wanted):
        return "channels in another order"
    channel = int(wanted.std(axis=1).argmax())
    reordered = is_reordering(case.found[:, channel], case.expected[:, channel])
    return "trials in another order" if reordered else None


def another_filter(case: Case) -> str | None:
    if case.method.rate != 1:
        return None
    recording, kept, (found, wanted) = _recording(case), case.outputs["kept"], _middle_trial(case)
    channel, onset = int(wanted.std(axis=1).argmax()), recording.onsets[kept[len(kept) // 2]]
    for cause, signal in _other_filters(recording.data[channel], recording.sfreq, case.method):
        if explains(signal[onset : onset + recording.length], found[channel], wanted[channel]):
            return cause
    return None


def another_band(case: Case) -> str | None:
    """Fit a Butterworth filter's edges. For any other filter, say what it is measured to pass."""
    recording, method, kept = _recording(case), case.method, case.outputs["kept"]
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
            also = f", at order {order}" * (order != method.order)
            return f"a band of {low:.5g} to {high:.5g} Hz, not {asked}{also}"
    # A tiny error leaves the measured band as it should be, and so says nothing of the filter.
    if not measured or np.linalg.norm(found - wanted) < 0.01 * np.linalg.norm(wanted):
        return None
    shifted = ", and shifts the phase" * (measured.phase > 0.2)
    return f"another filter, which passes about {start[0]:.1f} to {start[1]:.1f} Hz{shifted}"


def shorter_recordings(given: Values) -> Iterator[Values]:
    onsets, length = given["onsets"], given["length"]
    for margin in (length, 2 * length, 4 * length, 16 * length):
        start = max(0, onsets[0] - margin)
        data = given["data"][:, start : onsets[-1] + length + margin]
        yield given | {"data": data, "onsets": onsets - start}


PREPROCESS = Step(
    name="preprocess",
    position=10,
    inputs={"data": "channels time", "onsets": "onsets"},
    keywords=("sfreq", "onsets", "length", "band", "order"),
    options=("rate", "reject", "offset"),
    outputs={
        "trials": Output("trials", "trials channels samples"),
        "kept": Output("kept trials", "trials", indexes="onsets", subset=True),
    },
    sizes_of=lambda given: {"samples": round(given["length"] * given["rate"])},
    definition=lambda case: _defined(case).signals,
    check=difference_from_the_definition,
    causes=(
        *(altered_trial, shift_in_time, another_order, another_filter),
        *(part_of_the_trials, filtered_after_cutting, another_band),
    ),
    smaller=shorter_recordings,
)


def _defined(case: Case) -> Trials:
    """Return the trials that the method's definition makes of the recording."""
    return case.once(_preprocessed)


def _preprocessed(case: Case) -> Trials:
    signals, kept = preprocess(_recording(case), case.method)
    return Trials(spilled(signals), kept)


def _peaks(recording: Recording) -> Floats:
    """(channels, 1). A flat channel takes the highest."""
    peaks = np.maximum(recording.data.max(axis=1), -recording.data.min(axis=1))
    return np.where(peaks > 0, peaks, peaks.max())[:, None]


def _recording(case: Case) -> Recording:
    names = ("data", "sfreq", "onsets", "length", "offset")
    return Recording(*(case.given[name] for name in names))


def _filtered(
    recording: Recording, method: Method, order: int, band: tuple[float, float]
) -> Floats:
    """The first channel of the first trial."""
    return preprocess(recording, replace(method, band=band, order=order, reject=None)).signals[0, 0]


def _middle_trial(case: Case) -> tuple[Floats, Floats]:
    """As found and as wanted. It is furthest from the edges, where correct filters differ too."""
    middle = len(case.found) // 2
    return case.found[middle], case.expected[middle]


def _other_filters(signal: Floats, sfreq: float, method: Method) -> Iterator[tuple[str, Floats]]:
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


def _tolerances(recording: Recording, method: Method, kept: Ints, single: bool) -> Floats:
    """The error allowed at each sample of each trial, (kept, length), relative to the peak.

    It is the rounding, plus what the choice of padding can still contribute at that distance from
    the recording's ends: the tail of the filter's impulse response.
    """
    samples = recording.data.shape[1]
    impulse = np.zeros(samples)
    impulse[0] = 1
    sections = design_band_pass(recording.sfreq, method.band, method.order)
    tails = np.cumsum(np.abs(scipy.signal.sosfilt(sections, impulse))[::-1])[::-1]

    onsets, length = resampled_windows(recording, method.rate)
    positions = (onsets[kept, None] + np.arange(length)) / float(method.rate)
    from_edge = np.minimum(positions, samples - 1 - positions)
    if method.rate != 1:
        from_edge -= len(resampling_taps(method.rate)) / 2 / method.rate.numerator
    edge = _PADDING_GAP * tails[0] * tails[from_edge.clip(0).astype(np.int64)]
    return (_float32_rounding if single else _filter_rounding)(sections, method) + edge


def _float32_rounding(sections: Floats, method: Method) -> float:
    """Only second-order sections are stable in float32. Each amplifies by its own 1/min|A|."""
    amplification = 2.0 * CONSTANTS
    for section in sections:
        poles = np.roots(section[3:])
        resonance = np.exp(1j * np.angle(poles[np.abs(poles).argmax()]))
        amplification += 1 / np.abs(resonance - poles).prod()
    if method.rate != 1:
        amplification += math.sqrt(len(resampling_taps(method.rate)))
    return float(2 * FLOAT32_EPSILON * amplification)


def _filter_rounding(sections: Floats, method: Method) -> float:
    """The rounding error of the least accurate usual form, the transfer function b/a.

    Each step errs by ε‖a‖₁ of the signal, and 1/A(z) amplifies that by up to 1/min|A|, in each
    of the two passes.
    """
    poles = scipy.signal.sos2zpk(sections)[1]
    resonances = np.exp(1j * np.angle(poles))
    least_response = np.abs(resonances[:, None] - poles).prod(axis=1).min()
    amplification = np.abs(np.poly(poles)).sum() / least_response
    if method.rate != 1:
        amplification += len(resampling_taps(method.rate))
    return float(min(2 * CONSTANTS * EPSILON * amplification, _MOST_FILTER_ROUNDING))
