"""Filter, resample, reject and cut: from the recording to its trials."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from harness.arrays import Floats, Ints
from harness.method import Method
from harness.preprocessing.filtering import band_pass, design_band_pass
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording, Trials
from harness.preprocessing.resampling import resampled_windows, resampling_taps
from harness.spill import page_out, spilled
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.patterns import (
    best_scale,
    explains,
    is_reordering,
    is_single_precision,
    scale_cause,
)
from harness.steps.base.signature import Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS, EPSILON

# A filter form that loses more than this is too unstable to count as a correct variation.
_MOST_FILTER_ROUNDING = 1e-6
# Odd padding reaches three times the peak, and two paddings may differ by twice that.
_PADDING_GAP = 6
_ORDERS_TRIED = range(1, 11)
_TRIALS_LISTED = 8


def difference_from_the_definition(case: Case) -> Finding:
    recording, kept, expected = _recording(case), case.outputs["kept"], _defined(case)
    if not np.array_equal(kept, expected.kept):
        disputed = np.setxor1d(kept, expected.kept)
        return Finding(
            math.inf,
            float(_tolerances(recording, case.method, disputed).min()),
            f"{case.engine} keeps {len(kept)} trials and the method {len(expected.kept)}; "
            f"{len(disputed)} are kept by only one of them, starting with trial "
            f"{', '.join(map(str, disputed[:_TRIALS_LISTED]))}.",
            "another set of kept trials",
        )
    peaks = case.cached(_peaks, recording)
    tolerances = case.cached(_tolerances, recording, case.method, kept)
    errors = np.empty_like(tolerances)
    for error, found, wanted in zip(errors, case.found, expected.signals, strict=True):
        error[:] = (np.abs(found - wanted) / peaks).max(axis=0)
    trial, sample = worst_index(errors, tolerances)
    return Finding(
        float(errors[trial, sample]),
        float(tolerances[trial, sample]),
        f"Difference relative to the channel's peak, worst at sample {sample} of trial "
        f"{kept[trial]}.",
    )


def altered_trial(case: Case) -> str | None:
    found, wanted = _middle_trial(case)
    scale = best_scale(found, wanted)
    if explains(scale * wanted, found, wanted):
        return scale_cause(scale, {"volts for microvolts": 1e-6, "microvolts for volts": 1e6})
    if explains(wanted - wanted.mean(axis=1, keepdims=True), found, wanted):
        return "centring of each trial"
    return "single precision" if is_single_precision(found, wanted) else None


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
    causes=(altered_trial, shift_in_time, another_order, another_filter),
)


def _defined(case: Case) -> Trials:
    return case.cached(_preprocessed, _recording(case), case.method)


def _preprocessed(recording: Recording, method: Method) -> Trials:
    signals, kept = preprocess(recording, method)
    page_out()
    return Trials(spilled(signals), kept)


def _peaks(recording: Recording) -> Floats:
    """(channels, 1). A flat channel takes the highest."""
    peaks = np.maximum(recording.data.max(axis=1), -recording.data.min(axis=1))
    return np.where(peaks > 0, peaks, peaks.max())[:, None]


def _recording(case: Case) -> Recording:
    names = ("data", "sfreq", "onsets", "length", "offset")
    return case.cached(Recording, *(case.given[name] for name in names))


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
    for order in _ORDERS_TRIED:
        if len(signal) > 6 * (order + 1):
            filtered = band_pass(signal[None], sfreq, method.band, order)[0]
            yield f"a filter of order {order}, not {method.order}", filtered


def _tolerances(recording: Recording, method: Method, kept: Ints) -> Floats:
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
    return _filter_rounding(sections, method) + edge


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
