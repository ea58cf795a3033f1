"""The likely cause of wrong trials or covariances."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import correlate, sosfilt

from harness.arrays import Floats
from harness.method import Method
from harness.preprocessing.filtering import band_pass, design_band_pass
from harness.preprocessing.lags import embed_lags
from harness.preprocessing.recording import Recording, Trials
from harness.validation.finding import UNKNOWN
from harness.validation.signatures import (
    best_scale,
    explains,
    is_reordering,
    is_single_precision,
    scale_cause,
)

_ORDERS_TRIED = range(1, 11)
_TRIALS_TRIED = 8


def trials_cause(wrong: Trials, right: Trials, recording: Recording, method: Method) -> str:
    if not np.array_equal(wrong.kept, right.kept):
        return "another set of kept trials"
    # The middle trial is the furthest from the edges, where correct filters differ too.
    middle = len(right.kept) // 2
    found, wanted = wrong.signals[middle], right.signals[middle]

    scale = best_scale(found, wanted)
    if explains(scale * wanted, found, wanted):
        return scale_cause(scale, {"volts for microvolts": 1e-6, "microvolts for volts": 1e6})
    if explains(wanted - wanted.mean(axis=1, keepdims=True), found, wanted):
        return "centring of each trial"
    if shift := _shift(found, wanted):
        samples = f"{abs(shift)} sample{'s' * (abs(shift) > 1)}"
        return f"a shift in time: trials start {samples} {'late' if shift > 0 else 'early'}"
    if is_single_precision(found, wanted):
        return "single precision"
    if is_reordering(found, wanted):
        return "channels in another order"

    channel = int(wanted.std(axis=1).argmax())
    if is_reordering(wrong.signals[:, channel], right.signals[:, channel]):
        return "trials in another order"
    if method.rate == 1:
        onset = recording.onsets[right.kept[middle]]
        for cause, signal in _other_filters(recording.data[channel], recording.sfreq, method):
            if explains(signal[onset : onset + recording.length], found[channel], wanted[channel]):
                return cause
    return UNKNOWN


def covariances_cause(wrong: Floats, right: Floats, signals: Floats, method: Method) -> str:
    if is_single_precision(wrong, right):
        return "single precision"
    if is_reordering(wrong, right):
        return "trials in another order"
    wrong, right = wrong[:_TRIALS_TRIED], right[:_TRIALS_TRIED]
    signals = embed_lags(signals[:_TRIALS_TRIED], method.lags)
    identity = np.eye(right.shape[-1])
    samples = signals.shape[-1]
    meanings = {
        "T−1 for T": samples / (samples - 1),
        "no division by T": samples,
        "volts for microvolts": 1e-12,
    }

    bases = {"": right - method.tikhonov * identity}
    if method.estimator == "scm":
        averages = signals.mean(axis=-1)
        bases["centring"] = bases[""] - averages[:, :, None] * averages[:, None, :]
    for name, base in bases.items():
        scale, ridge = _scale_and_ridge(wrong, base)
        fitted = scale * base + ridge * identity
        # Centring is far smaller than a wrong scale, so only a fit to rounding rules it out.
        if np.linalg.norm(wrong - fitted) > 1e-11 * np.linalg.norm(wrong):
            continue
        causes = [name] if name else []
        if abs(scale - 1) > 1e-9:
            causes.append(scale_cause(scale, meanings))
        noise = 1e-11 * np.abs(wrong).max()
        if min(abs(ridge - factor * method.tikhonov) for factor in (1, scale)) > noise:
            shown = 0 if abs(ridge) < noise else ridge
            causes.append(
                f"an added multiple of the identity: {shown:.4g}, not {method.tikhonov:g}"
            )
        if causes:
            return " and ".join(causes)

    for base in bases.values():
        scales, ridges = np.transpose(list(map(_scale_and_ridge, wrong, base)))
        fitted = scales[:, None, None] * base + ridges[:, None, None] * identity
        if explains(fitted, wrong, right):
            return "a scale or a shrinkage toward the identity that varies by trial"
    return UNKNOWN


def _shift(found: Floats, wanted: Floats) -> int:
    """How many samples late `found` starts, if that is all that differs; otherwise 0."""
    length = wanted.shape[1]
    overlap = sum(correlate(a, b) for a, b in zip(wanted, found, strict=True))
    shift = int(np.argmax(overlap)) - (length - 1)
    here = slice(max(0, -shift), length - max(0, shift))
    there = slice(max(0, shift), length + min(0, shift))
    return shift if explains(wanted[:, there], found[:, here], wanted[:, here]) else 0


def _other_filters(signal: Floats, sfreq: float, method: Method) -> Iterator[tuple[str, Floats]]:
    yield "no filter", signal
    sections = design_band_pass(sfreq, method.band, method.order)
    yield "a one-way filter", sosfilt(sections, signal)
    yield "a one-way filter, run twice", sosfilt(sections, sosfilt(sections, signal))
    for order in _ORDERS_TRIED:
        if len(signal) > 6 * (order + 1):
            filtered = band_pass(signal[None], sfreq, method.band, order)[0]
            yield f"a filter of order {order}, not {method.order}", filtered


def _scale_and_ridge(wrong: Floats, base: Floats) -> tuple[float, float]:
    """The least-squares a and b in wrong = a · base + b · I."""
    identity = np.eye(base.shape[-1])
    found_level, base_level = (float(np.einsum("...ii->...i", m).mean()) for m in (wrong, base))
    scale = best_scale(wrong - found_level * identity, base - base_level * identity)
    return scale, found_level - scale * base_level
