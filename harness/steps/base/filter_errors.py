"""The error that a correct filter may have. docs/math/tolerances.md derives the bounds."""

import math

import numpy as np
import scipy

from harness.arrays import Floats, Ints
from harness.method import Method
from harness.preprocessing.filtering import design_band_pass
from harness.preprocessing.recording import Recording
from harness.preprocessing.resampling import resampled_windows, resampling_taps
from harness.steps.base.step import Case
from harness.steps.base.tolerances import CONSTANTS, EPSILON, FLOAT32_EPSILON

# A filter form that loses more than this is too unstable to count as a correct variation.
_MOST_FILTER_ROUNDING = 1e-6
# Odd padding reaches three times the peak, and two paddings may differ by twice that.
_PADDING_GAP = 6


def given_recording(case: Case) -> Recording:
    """Return the recording that a call of `preprocess` was given."""
    given = case.given
    return Recording(
        given["data"], given["sfreq"], given["onsets"], given["length"], given["offset"]
    )


def channel_peaks(recording: Recording) -> Floats:
    """Return each channel's largest absolute value, (channels, 1). A flat one gets the highest."""
    peaks = np.maximum(recording.data.max(axis=1), -recording.data.min(axis=1))
    return np.where(peaks > 0, peaks, peaks.max())[:, None]


def sample_tolerances(recording: Recording, method: Method, kept: Ints, single: bool) -> Floats:
    """Return the error allowed at each sample of each trial, (kept, length), relative to the peak.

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
    if single:
        return _float32_rounding(sections, method) + edge
    return _filter_rounding(sections, method) + edge


def _float32_rounding(sections: Floats, method: Method) -> float:
    """Bound the filter's relative rounding error in float32.

    Only second-order sections are stable in float32. Each amplifies by its own 1/min|A|.
    """
    amplification = 2.0 * CONSTANTS
    for section in sections:
        poles = np.roots(section[3:])
        resonance = np.exp(1j * np.angle(poles[np.abs(poles).argmax()]))
        amplification += 1 / np.abs(resonance - poles).prod()
    if method.rate != 1:
        amplification += math.sqrt(len(resampling_taps(method.rate)))
    return float(2 * FLOAT32_EPSILON * amplification)


def _filter_rounding(sections: Floats, method: Method) -> float:
    """Bound the rounding error of the least accurate usual form, the transfer function b/a.

    Each sample errs by ε‖a‖₁ of the signal, and 1/A(z) amplifies that by up to 1/min|A|, in each
    of the two passes.
    """
    poles = scipy.signal.sos2zpk(sections)[1]
    resonances = np.exp(1j * np.angle(poles))
    least_response = np.abs(resonances[:, None] - poles).prod(axis=1).min()
    amplification = np.abs(np.poly(poles)).sum() / least_response
    if method.rate != 1:
        amplification += len(resampling_taps(method.rate))
    return float(min(2 * CONSTANTS * EPSILON * amplification, _MOST_FILTER_ROUNDING))
