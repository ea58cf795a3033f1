"""Whether a session's channels depend on each other, even where rounding hides it."""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask
from harness.data import names
from harness.data.session import Session
from harness.data.signal import sample_steps
from harness.method import Method

# A direction is lost if its power is under this share of a channel's,
_RANK_TOLERANCE = 1e-10
# or under this many times the power that the rounding of the samples alone gives it.
_ROUNDING_MARGIN = 2.0
# Cutting off, or rounding twice, leaves more, as much as a quiet amplifier's noise. So up to this
# many times that margin, a direction is lost only if the next has many times its power.
_MOST_ROUNDING, _LEAST_GAP = 50, 20
_MOST_CHANNELS_NAMED = 8


class Deficiency(NamedTuple):
    """is_singular: False if the noise of rounding still makes the covariances invertible."""

    text: str
    is_singular: bool = True


def dependent_channels(session: Session, method: Method) -> list[Deficiency]:
    """Filtering keeps a linear relation between channels, so the raw signal shows it."""
    # Half a period of the band's middle apart, samples differ most by what the filter passes.
    lag = min(max(1, round(session.sfreq / sum(method.band))), session.data.shape[1] // 4)
    steps = sample_steps(session.data, max(4096, 8 * len(session.channels)), lag)
    channels = np.array(session.channels)
    flat_in = _flat_trials(session)
    flat = flat_in.all(axis=0) | ~steps.any(axis=1)
    live, exact = steps[~flat], _float_power(session.data, steps)[~flat]
    rounding = np.array([_ROUNDING_MARGIN * _rounding_step(row) ** 2 / 6 for row in live])
    null = _lost_directions(live, np.maximum(exact, rounding))
    causes = [f"flat: {names.listing(channels[flat])}"] if flat.any() else []
    if null.size:
        weights = np.linalg.norm(null, axis=1)
        involved = channels[~flat][weights > 0.02 * weights.max()]
        causes.append(_dependence(involved.tolist(), len(live)))
    found = []
    if causes:
        text = (
            f"The covariances are rank-deficient, of rank {len(live) - null.shape[1]} for "
            f"{len(channels)} channels ({'; '.join(causes)})."
        )
        found.append(Deficiency(text, bool(flat.any() or _lost_directions(live, exact).size)))
    dropouts = flat_in & ~flat
    if dropouts.any():
        text = (
            f"The covariances of {dropouts.any(axis=1).sum()} of the trials are rank-deficient "
            f"(flat there: {names.listing(channels[dropouts.any(axis=0)])})."
        )
        found.append(Deficiency(text))
    return found


def _lost_directions(steps: Floats, negligible: Floats) -> Floats:
    """(channels, lost). negligible: (channels,), a power of the differences between samples."""
    scaled = steps / np.sqrt(negligible[:, None])
    values, vectors = np.linalg.eigh(scaled @ scaled.T / steps.shape[1])
    lost = int((values < max(1, 1e-14 * values.max(initial=0))).sum())
    gaps = (values[:-1] < _MOST_ROUNDING) & (values[1:] > _LEAST_GAP * values[:-1])
    return vectors[:, : max([lost, *np.flatnonzero(gaps[: len(values) // 2]) + 1])]


def _float_power(data: Floats, steps: Floats) -> Floats:
    """(channels,), the power that floating point alone can give the differences."""
    # Any recording may have been through float32, whose step grows with a channel's offset.
    probed = data[:, :: max(1, data.shape[1] // steps.shape[1])]
    float32_step = np.finfo(np.float32).eps * np.sqrt((probed**2).mean(axis=1))
    rounding = float32_step**2 / 6
    return np.maximum(_ROUNDING_MARGIN * rounding, _RANK_TOLERANCE * (steps**2).mean(axis=1))


def _flat_trials(session: Session) -> Mask:
    """(trials, channels)."""
    trials = (session.data[:, onset : onset + session.length] for onset in session.onsets)
    return np.array([(trial == trial[:, :1]).all(axis=1) for trial in trials])


def _dependence(involved: list[str], channels: int) -> str:
    if len(involved) == 1:
        return f"almost flat: {involved[0]}"
    if len(involved) == 2:
        return f"{involved[1]} duplicates {involved[0]}"
    if len(involved) < channels and len(involved) <= _MOST_CHANNELS_NAMED:
        return f"one of {names.listing(involved)} is a mix of the others, as after interpolation"
    return "the channels depend on each other, as after an average reference, interpolation or ICA"


def _rounding_step(steps: Floats) -> float:
    """The step to which a channel was rounded, from (samples,) of its differences; else about 0."""
    central = np.sort(steps)[len(steps) // 4 : len(steps) - len(steps) // 4]
    gaps = np.sort(np.diff(central))
    gaps = gaps[gaps > 1e-9 * np.abs(central).max(initial=0)]
    if not len(gaps):
        return 0.0
    # A second, finer rounding blurs the grid, but leaves most of its length in whole steps.
    usual = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]
    nearest = central[np.argsort(np.abs(central))[: len(central) // 4 + 1]] / usual
    on_grid = (np.abs(nearest - np.rint(nearest)) < 0.05).mean() > 0.95
    return float(usual if on_grid else gaps[0])
