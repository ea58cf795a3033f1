"""How far two correct implementations may differ. docs/verdicts.md derives each bound."""

import numpy as np
from scipy.signal import sos2zpk, sosfilt

from harness.arrays import Floats, Ints
from harness.geometry.matrices import congruence, invsqrtm
from harness.method import Method
from harness.preprocessing.filtering import design_band_pass
from harness.preprocessing.recording import Recording
from harness.preprocessing.resampling import resampled_windows, resampling_taps

EPSILON = float(np.finfo(np.float64).eps)

# The bounds are first order and leave out small constants, for which this factor stands.
_CONSTANTS = 4
# A filter form that loses more than this is too unstable to count as a correct variation.
_MOST_FILTER_ROUNDING = 1e-6
# Odd padding reaches three times the peak, and two paddings may differ by twice that.
_PADDING_GAP = 6


def filter_rounding(sfreq: float, method: Method) -> float:
    """The rounding error of the least accurate usual form, the transfer function b/a.

    Each step errs by ε‖a‖₁ of the signal, and 1/A(z) amplifies that by up to 1/min|A|, in each
    of the two passes. It is relative to a channel's peak.
    """
    poles = sos2zpk(design_band_pass(sfreq, method.band, method.order))[1]
    resonances = np.exp(1j * np.angle(poles))
    least_response = np.abs(resonances[:, None] - poles).prod(axis=1).min()
    amplification = np.abs(np.poly(poles)).sum() / least_response
    if method.rate != 1:
        amplification += len(resampling_taps(method.rate))
    return float(min(2 * _CONSTANTS * EPSILON * amplification, _MOST_FILTER_ROUNDING))


def trial_tolerances(recording: Recording, method: Method, kept: Ints) -> Floats:
    """The error allowed at each sample of each trial, (kept, length), relative to the peak.

    It is the rounding, plus what the choice of padding can still contribute at that distance from
    the recording's ends: the tail of the filter's impulse response.
    """
    samples = recording.data.shape[1]
    impulse = np.zeros(samples)
    impulse[0] = 1
    sections = design_band_pass(recording.sfreq, method.band, method.order)
    tails = np.cumsum(np.abs(sosfilt(sections, impulse))[::-1])[::-1]

    onsets, length = resampled_windows(recording, method.rate)
    positions = (onsets[kept, None] + np.arange(length)) / float(method.rate)
    from_edge = np.minimum(positions, samples - 1 - positions)
    if method.rate != 1:
        from_edge -= len(resampling_taps(method.rate)) / 2 / method.rate.numerator
    edge = _PADDING_GAP * tails[0] * tails[from_edge.clip(0).astype(np.int64)]
    return filter_rounding(recording.sfreq, method) + edge


def covariance_tolerances(covariances: Floats, samples: int) -> Floats:
    """The Riemannian distance that the order of summation can cause, (trials,).

    An entry errs by at most (T/2) ε √(Cᵢᵢ Cⱼⱼ) in each engine, so the whitened difference is at
    most n T ε over the smallest eigenvalue of the correlation matrix.
    """
    size = covariances.shape[-1]
    scales = np.sqrt(np.einsum("tii->ti", covariances))
    correlations = covariances / (scales[:, :, None] * scales[:, None, :])
    smallest = np.linalg.eigvalsh(correlations)[:, 0].clip(EPSILON)
    return size * (samples + _CONSTANTS * size) * EPSILON / smallest


def geometry_rounding(covariances: Floats) -> float:
    """The rounding error of a gradient norm or a distance among these matrices.

    A decomposition moves each eigenvalue by ε times the largest, and so each of the n logarithms
    by up to ε κ. That happens twice: in whitening by a mean, and in the whitened matrix.
    """
    whitened = congruence(invsqrtm(covariances.mean(axis=0)), covariances)
    condition = _worst_condition(covariances) + _worst_condition(whitened)
    return _CONSTANTS * EPSILON * (covariances.shape[-1] * condition + len(covariances))


def stopped_short_tolerance(size: int) -> float:
    """For a solver that says that it ran out of steps, as pyRiemann's can after 50.

    It is marked, and judged as a loose solver: by the precision that PosDefManifoldML, and so the
    published study, accepts as converged.
    """
    return 1e-5 * size**2


def _worst_condition(matrices: Floats) -> float:
    values = np.linalg.eigvalsh(matrices)
    return float((values[:, -1] / np.maximum(values[:, 0], EPSILON * values[:, -1])).max())
