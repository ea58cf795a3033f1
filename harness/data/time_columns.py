"""A table's column of times, as numbers, dates or times of day."""

import re
import warnings

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.data.clock import LEAST_SFREQ, Clock, fit_clock
from harness.data.table import CsvTable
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


def is_time_column(name: str) -> bool:
    return _TIME_COLUMN.fullmatch(name) is not None


def read_clock(table: CsvTable, sfreq: float | None = None) -> Clock | None:
    """From the first column of times that gives a plausible rate, if any does.

    sfreq: the rate, if it is known from elsewhere. Cells with no time are then passed over.
    """
    for column, name in enumerate(table.columns):
        if not is_time_column(name):
            continue
        times = read_times(table, column, required=not sfreq)
        clock = fit_clock(times)
        # Dates leave no doubt about their unit, however slow they are.
        if clock and (clock.sfreq >= LEAST_SFREQ or not table.holds_numbers(column)):
            return clock
        if clock and sfreq and 0.9 < 1000 * clock.sfreq / sfreq < 1.1:
            return fit_clock(times / 1000)
    return None


def read_times(table: CsvTable, column: int, *, required: bool = True) -> Floats:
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


def _numbers(table: CsvTable, column: int) -> Floats:
    named = _TIME_COLUMN.fullmatch(table.columns[column])
    unit = (named and named["unit"]) or table.units[column]
    times = table.numbers(column)
    if unit:
        return times * _SECONDS_PER.get(unit.lower(), 1.0)
    typical = np.median(times[~np.isnan(times)])
    scales = [s for s in (1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < typical * s < _UNIX_SECONDS[1]]
    return times * scales[0] if scales else times


def _dates(table: CsvTable, column: int) -> Floats:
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
