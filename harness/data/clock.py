"""The sampling rate of a CSV file, and the breaks in it, from its column of times."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.data.table import Table

_TIME_COLUMN = re.compile(
    r"(?:(?:lsl|unix|local|elapsed)[\s_-]*)?(?:t|times?|time[\s_-]*stamps?|seconds|secs?|datetime)"
    r"(?:[\s_:(\[-]+(?P<unit>s|sec|seconds|ms|[uµμ]s|ns|\d+hz)[)\]]?)?",
    re.IGNORECASE,
)
_SECONDS_PER = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
# The years 2001 to 2096.
_UNIX_MILLISECONDS = (1e12, 4e12)
# Under this rate the times are probably in another unit, or count samples.
_LEAST_SFREQ = 20
# Wireless headsets stamp samples in bursts, so only a longer silence is a break.
_BURST_SECONDS = 0.25


class Clock(NamedTuple):
    """`samples` were taken in `seconds`; breaks: the first sample after each jump in time."""

    samples: int
    seconds: float
    breaks: list[int]


def is_time_column(name: str) -> bool:
    return _TIME_COLUMN.fullmatch(name) is not None


def read_clock(table: Table) -> Clock | None:
    """From the first column of times that gives a plausible rate, if any does."""
    for column in filter(is_time_column, table.columns):
        times = _seconds(table, column)
        clock = _clock(times) if len(times) > 2 and (np.abs(times) < 1e18).all() else None
        if clock and 0 < clock.seconds <= clock.samples / _LEAST_SFREQ:
            return clock
    return None


def _seconds(table: Table, column: str) -> Floats:
    if not table.holds_numbers(column):
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(pd.Series(table.texts(column)), errors="coerce", utc=True)
        return (dates - dates.iloc[0]).dt.total_seconds().to_numpy(dtype=np.float64)
    unit = (_TIME_COLUMN.fullmatch(column) or {"unit": ""})["unit"] or ""
    times = table.numbers(column)
    if not unit and _UNIX_MILLISECONDS[0] < times[0] < _UNIX_MILLISECONDS[1]:
        unit = "ms"
    return times * _SECONDS_PER.get(unit.lower(), 1.0)


def _clock(times: Floats) -> Clock | None:
    steps = np.diff(times)
    usual = float(np.median(steps))
    if usual == 0:
        return _coarse_clock(times, steps)
    regular = (np.abs(steps - usual) < 0.6 * usual).mean() > 0.9
    jumps = np.abs(steps) > (2.5 * usual if regular else _BURST_SECONDS)
    breaks = (np.flatnonzero(jumps) + 1).tolist()
    # A straight line through all the times, since any single one may be late.
    parts = [part - part.mean() for part in np.split(times - times[0], breaks)]
    index = np.concatenate([np.arange(len(part)) - (len(part) - 1) / 2 for part in parts])
    samples = int((~jumps).sum())
    period = index @ np.concatenate(parts) / (index @ index) if samples else 0.0
    return Clock(samples, samples * period, breaks)


def _coarse_clock(times: Floats, steps: Floats) -> Clock | None:
    """Times that many samples share, as when a spreadsheet has rounded them to seconds."""
    ticks = np.flatnonzero(steps) + 1
    if len(ticks) < 4:
        return None
    sizes = steps[ticks - 1]
    jumps = np.abs(sizes) > max(1.5 * float(np.median(sizes)), _BURST_SECONDS)
    whole = ~(jumps[1:] | jumps[:-1])
    return Clock(int(np.diff(ticks)[whole].sum()), sizes[1:][whole].sum(), ticks[jumps].tolist())
