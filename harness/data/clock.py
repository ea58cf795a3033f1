"""The sampling rate of a recording, and the breaks in it, from the times of its samples.

A stamp may be late by any amount, as when a radio link stalls and then catches up. So the clock is
the floor of the stamps' delays, and samples were lost only where that floor rises for good.
"""

import re
import warnings
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter, minimum_filter1d

from harness.arrays import Floats, Ints
from harness.data.table import Table
from harness.errors import InputError

_TIME_COLUMN = re.compile(
    r"(?:(?:lsl|unix|local|elapsed|original)[\s_-]*)?"
    r"(?:t|times?|time[\s_-]*stamps?|seconds|secs?|date[\s_-]*time)"
    r"(?:[\s_:(\[-]+(?P<unit>s|sec|seconds|ms|[uµμ]s|ns|[\d.]+ ?hz|formatted)[)\]]?)?",
    re.IGNORECASE,
)
_SECONDS_PER = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
# The years 2001 to 2096.
_UNIX_SECONDS = (1e9, 4e9)
# Under this rate the times are probably in another unit, or count samples.
_LEAST_SFREQ = 20
# Blocks last a second or more. Later samples have this many to make up a delay.
_PATIENCE_BLOCKS = 15
# One lost sample shifts a trial by less than the error of its marker.
_LEAST_LOSS = 1.5
_WILD_SECONDS = 0.25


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


def is_time_column(name: str) -> bool:
    return _TIME_COLUMN.fullmatch(name) is not None


def read_clock(table: Table, *, required: bool = True) -> Clock | None:
    """From the first column of times that gives a plausible rate, if any does.

    required: False passes over cells with no time, since the rate is known from elsewhere.
    """
    for column, name in enumerate(table.columns):
        if is_time_column(name):
            clock = fit_clock(read_times(table, column, required=required))
            if clock and clock.sfreq >= _LEAST_SFREQ:
                return clock
    return None


def read_times(table: Table, column: int, *, required: bool = True) -> Floats:
    """A column of numbers, dates or times of day, in seconds."""
    times = _numbers(table, column) if table.holds_numbers(column) else _dates(table, column)
    known = np.abs(times) < 1e18
    if known.all() or not known.any():
        return times
    if required:
        row = int(known.argmin())
        raise InputError(
            f"{table.path}, line {table.line(row)}, column {table.columns[column]}: expected a "
            f"time, but found {table.texts(column)[row] or 'nothing'}. Correct it, or give the "
            "sampling rate with --sfreq."
        )
    return np.interp(np.arange(len(times)), np.flatnonzero(known), times[known])


def _numbers(table: Table, column: int) -> Floats:
    named = _TIME_COLUMN.fullmatch(table.columns[column])
    unit = (named and named["unit"]) or table.units[column]
    times = table.numbers(column)
    if unit:
        return times * _SECONDS_PER.get(unit.lower(), 1.0)
    typical = np.median(times[~np.isnan(times)])
    scales = [s for s in (1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < typical * s < _UNIX_SECONDS[1]]
    return times * scales[0] if scales else times


def _dates(table: Table, column: int) -> Floats:
    texts = pd.Series(table.texts(column), dtype=str).str.replace(r"(:\d\d),", r"\1.", regex=True)
    if texts.str.fullmatch(r"\d+:\d\d:\d\d(\.\d*)?").mean() > 0.5:
        seconds = pd.to_timedelta(texts, errors="coerce").dt.total_seconds().to_numpy(float)
        return seconds + 86_400 * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -86_000)
    # A whole second is often written with no fraction, which pandas takes for another format.
    parts = texts.str.extract(r"^(.*?:\d\d:\d\d)(\.\d+)?(.*)$")
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(parts[0] + parts[2], errors="coerce", utc=True)
    whole = (dates - dates.min()).dt.total_seconds().to_numpy(float)
    return whole + parts[1].astype(float).fillna(0).to_numpy()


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
    steps = np.diff(counter)
    usual = float(np.median(steps)) if len(steps) else 0.0
    if not usual > 0:
        return []
    steps %= np.ptp(counter) + usual
    if (steps == usual).mean() < 0.9:
        return []
    return (np.flatnonzero(steps > (1 + _LEAST_LOSS) * usual) + 1).tolist()


def _without_wild_stamps(times: Floats) -> Floats:
    steady = median_filter(times, 3, mode="nearest")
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
        breaks += [start + at for at in _losses(delays[start:stop], least, block)]
    return sorted(breaks)


def _losses(delays: Floats, least: float, block: int) -> list[int]:
    ahead = _lowest_ahead(delays, _PATIENCE_BLOCKS * block)
    steps = np.diff(delays)
    losses: list[int] = []
    for at in (np.flatnonzero(np.diff(ahead) > least / 2) + 1).tolist():
        since = losses[-1] if losses else 0
        if at <= since:
            continue
        before = delays[max(since, at - 2 * block) : at]
        lost = ahead[at] - before.min()
        # The first and the last burst may be incomplete, so their floor is not known.
        edge = min(at, len(delays) - at) < block
        usual = np.ptp(before if at >= block else delays[at : at + block]) if edge else 0
        if lost > least + 2 * usual:
            # The loss lies before the first sample that is back on the new floor.
            later = delays[at : at + _PATIENCE_BLOCKS * block]
            settled = at + int((later <= ahead[at] + least).argmax())
            losses.append(at + int(steps[at - 1 : settled].argmax()))
    return losses


def _lowest_ahead(values: Floats, reach: int) -> Floats:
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
