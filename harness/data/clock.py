"""The sampling rate of a recording, and the breaks in it, from the times of its samples.

A stamp may be late by any amount, as when a radio link stalls and then catches up. So the clock is
the floor of the stamps' delays, and samples were lost only where that floor rises for good.
"""

from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Ints

# Under this rate the times are probably in another unit, or count samples.
LEAST_SFREQ = 20
# Blocks last a second or more. Later samples have this many to make up a delay.
_PATIENCE_BLOCKS = 15
# One lost sample shifts a trial by less than the error of its marker.
_LEAST_LOSS = 1.5
_WILD_SECONDS = 0.25
_LATE_SECONDS = 0.1


class Clock(NamedTuple):
    """`samples` were taken in `seconds`.

    breaks: the first sample after each loss, or each jump back in time.
    wander: in seconds, how far the clock moves within ten blocks, where no break accounts for it.
    """

    samples: int
    seconds: float
    breaks: list[int]
    wander: float = 0.0

    @property
    def sfreq(self) -> float:
        return self.samples / self.seconds


def fit_clock(times: Floats) -> Clock | None:
    """Fit (samples,) of stamps in seconds; None if they do not rise."""
    if len(times) < 3 or not (np.abs(times) < 1e18).all():
        return None
    times = _without_wild_stamps(times - np.median(times))
    period = _rough_period(times)
    if not period > 0:
        return None
    ticks = np.count_nonzero(np.diff(times) > period / 2)
    if ticks < min(4, len(times) - 1):
        return None
    # A block holds whole bursts, so that one of its samples is on time.
    block = int(max(min(1 / period, len(times) / 8), 2 * len(times) / ticks, 1))
    for _ in range(3):
        floor = _floor_samples(times, period, block)
        if len(floor) > 4:
            period = float(np.median(np.diff(times[floor]) / np.diff(floor)))
    if not period > 0:
        return None
    breaks: list[int] = []
    for _ in range(2):
        breaks = _breaks(times, period, block)
        period = _fitted_period(times, period, block, breaks)
    if not period > 0:
        return None
    samples = len(times) - 1 - len(breaks)
    return Clock(samples, samples * period, breaks, _wander(times, period, block, breaks))


def samples_at(moments: Floats, times: Floats, clock: Clock) -> Ints:
    """The sample taken at each moment; for one within a break, the last sample before it."""
    found = np.zeros(len(moments), np.int64)
    reach = max(1, round(5 * clock.sfreq))
    for start, stop in pairwise([0, *clock.breaks, len(times)]):
        # Each stamp jitters, so go by the median delay of the seconds around it.
        blocks = np.array_split(np.arange(start, stop), max(1, (stop - start) // reach))
        centres = np.array([block.mean() for block in blocks])
        delays = [np.median(times[block] - block / clock.sfreq) for block in blocks]
        delay = np.interp(moments, centres / clock.sfreq + delays, delays)
        at = np.rint((moments - delay) * clock.sfreq).astype(np.int64)
        within = (at >= start) | (start == 0)
        found[within] = (at if stop == len(times) else np.minimum(at, stop - 1))[within]
    return found


def counter_breaks(counter: Floats) -> list[int]:
    """Where a device's sample counter, which wraps around, skips two samples or more."""
    steps = np.diff(counter) if np.isfinite(counter).all() else counter[:0]
    usual = float(np.median(steps)) if len(steps) else 0.0
    if not usual > 0:
        return []
    steps %= np.ptp(counter) + usual
    if (steps == usual).mean() < 0.9:
        return []
    return (np.flatnonzero(steps > (1 + _LEAST_LOSS) * usual) + 1).tolist()


def _without_wild_stamps(times: Floats) -> Floats:
    padded = np.pad(times, 1, mode="edge")
    steady = np.median([padded[:-2], times, padded[2:]], axis=0)
    wild = np.abs(times - steady) > _WILD_SECONDS
    # A wild stamp also pulls the median of one neighbour, by no more than a sample.
    return np.where(wild, steady, times)


def _rough_period(times: Floats) -> float:
    """Over the span that gives the steadiest rate: longer than a burst, shorter than a run."""
    best, period = np.inf, 0.0
    for lag in (4**power for power in range(9)):
        if lag > max(1, len(times) // 3):
            break
        spans = (times[lag:] - times[:-lag])[:: max(1, len(times) // 20_000)] / lag
        low, middle, high = np.quantile(spans, [0.1, 0.5, 0.9])
        # Evenly spaced bursts can look steady over a span that misses one of them.
        error = (high - low) / middle + 4 / lag if middle > 0 else np.inf
        if error < best:
            best, period = error, float(spans[(spans >= low) & (spans <= high)].mean())
    return period


def _delays(times: Floats, period: float) -> Floats:
    return times - period * np.arange(len(times))


def _floor_samples(times: Floats, period: float, block: int) -> Ints:
    """The least delayed sample of each block."""
    count = len(times) // block
    delays = _delays(times, period)[: count * block].reshape(count, block)
    return delays.argmin(axis=1) + block * np.arange(count)


def _breaks(times: Floats, period: float, block: int) -> list[int]:
    delays = _delays(times, period)
    floor = _floor_samples(times, period, block)
    noise = float(np.median(np.abs(np.diff(delays[floor])))) if len(floor) > 4 else 0.0
    # Frequent losses move the floor too, but leave the stamps between them even.
    jitter = float(np.quantile(np.abs(np.diff(delays)), 0.98))
    least = max(_LEAST_LOSS * period, min(6 * noise, 4 * jitter))
    reach = _PATIENCE_BLOCKS * block

    behind = _lowest_ahead(delays[::-1], reach)[::-1]
    steps = np.diff(times)
    back = np.flatnonzero((steps < -least) & (delays[1:] < behind[:-1] - least - jitter)) + 1
    # A backlog at the start drains in small steps back, with no floor before it to go by.
    restarts = [int(at) for at in back if at > 3 * block or steps[at - 1] < -max(0.2, 2 * jitter)]
    breaks = list(restarts)
    for start, stop in pairwise([0, *restarts, len(times)]):
        breaks += [start + at for at in _losses(delays[start:stop], least, block, period)]
    return sorted(breaks)


def _losses(delays: Floats, least: float, block: int, period: float) -> list[int]:
    ahead = _lowest_ahead(delays, _PATIENCE_BLOCKS * block)
    steps, on_time = np.diff(delays), np.flatnonzero(delays <= ahead + least)
    burst = np.quantile(np.diff(on_time), 0.9) if len(on_time) > 1 else 1
    losses: list[tuple[int, int, float]] = []
    for at in (np.flatnonzero(np.diff(ahead) > least / 2) + 1).tolist():
        since = losses[-1][0] if losses else 0
        if at <= since:
            continue
        before = delays[max(since, at - 2 * block) : at]
        lost = ahead[at] - before.min()
        # Near either end, too few samples are left to show where the floor is.
        edge = at < block or len(delays) - at < 3 * block
        usual = np.ptp(before if at >= block else delays[at : at + block]) if edge else 0
        if lost > least + 2 * usual:
            # The loss lies before the first sample that is back on the new floor.
            later = delays[at : at + _PATIENCE_BLOCKS * block]
            settled = at + int((later <= ahead[at] + least).argmax())
            losses.append((at + int(steps[at - 1 : settled].argmax()), settled, lost))
    found = []
    for (at, settled, lost), following in zip_longest(losses, losses[1:]):
        # A sample that is late just before a loss is never seen to make up its delay.
        if following and following[0] - at < block and lost < min(_LATE_SECONDS, following[2]):
            continue
        # Within a stall the loss may be anywhere, so no trial may span either end.
        is_stall = settled - at > max(2 * burst, _LATE_SECONDS / period)
        # A backlog arrives in a rush; a recorder that smooths its stamps only settles slowly.
        is_rush = np.ptp(delays[at : settled + 1]) > 0.1 * (settled - at) * period
        found += [at, settled] if is_stall and is_rush else [at]
    return sorted(set(found))


def _lowest_ahead(values: Floats, reach: int) -> Floats:
    from scipy.ndimage import minimum_filter1d

    return minimum_filter1d(values, reach, mode="nearest", origin=-(reach // 2))


def _fitted_period(times: Floats, period: float, block: int, breaks: list[int]) -> float:
    """One slope for all the unbroken parts, through their floors if they are long enough."""
    parts = np.split(times, breaks)
    floors = [_floor_samples(part, period, block) for part in parts]
    if sum(max(0, len(floor) - 1) for floor in floors) < 4:
        floors = [np.arange(len(part)) for part in parts]
    used = [(floor, part[floor]) for floor, part in zip(floors, parts, strict=True) if len(floor)]
    for _ in range(2):
        index = np.concatenate([at - at.mean() for at, _ in used])
        if not index.any():
            break
        period = float(index @ np.concatenate([t - t.mean() for _, t in used]) / (index @ index))
        # Once more, without the blocks that a stall fills.
        late = [t - period * at - np.median(t - period * at) for at, t in used]
        most = 4 * np.median(np.abs(np.concatenate(late))) + period
        used = [(at[d <= most], t[d <= most]) for (at, t), d in zip(used, late, strict=True)]
    return period


def _wander(times: Floats, period: float, block: int, breaks: list[int]) -> float:
    moves = [0.0]
    for part in np.split(times, breaks):
        floor = _delays(part, period)[_floor_samples(part, period, 5 * block)]
        moves += np.abs(np.diff(floor)).tolist()
    return max(moves)
