"""Tables that hold the trials alone, one under another, with a label on every row."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Ints
from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.run import window_samples
from harness.data.assemble.triggers import BLANKS, Events
from harness.data.clock import LEAST_SFREQ, Clock, fit_clock
from harness.data.options import ReadOptions
from harness.data.readers.signals import Signals, epochs_run
from harness.data.session import dropped_trials
from harness.data.table import CsvTable
from harness.data.time_columns import is_time_column, read_times
from harness.errors import InputError

_TRIAL_COLUMN = re.compile(
    r"(trial|epoch|segment)s?[\s_.#-]*(id|no|nr|num|number|index|idx)?\.?", re.IGNORECASE
)


class Trials(NamedTuple):
    """starts, lengths: in rows. start: the time of a trial's first row, from its marker."""

    starts: Ints
    lengths: Ints
    labels: list[str]
    marker: int
    clock: Clock | None
    start: float


def find_trials(table: CsvTable, marker: int, options: ReadOptions) -> Trials | None:
    """The trials, if a column numbers them or the times start again for each."""
    cells = table.texts(marker)
    if BLANKS & set(map(names.key, set(cells))):
        return None
    timed = [column for column, name in enumerate(table.columns) if is_time_column(name)]
    times = read_times(table, timed[0], required=False) if timed else np.full(len(table), np.nan)
    restarts = np.r_[0, np.flatnonzero((times[1:] == times[0]) & (np.diff(times) < 0)) + 1]
    numbered = _trial_starts(table)
    starts = restarts if numbered is None else numbered
    relabelled = _changes(cells)
    if numbered is not None and len(relabelled) < 2 * len(starts) and len(restarts) > 1:
        starts = np.union1d(starts, restarts)
    lengths = np.diff(starts, append=len(table))
    if len(starts) < 2 or len(relabelled) < 2 or not np.isin(relabelled, starts).all():
        return None
    longest = int(lengths.argmax())
    clock = fit_clock(times[starts[longest] :][: lengths[longest]])
    repeats = len(restarts) == len(starts)
    if clock and not repeats and _runs_on(times, starts, lengths, options):
        return None
    start = float(times[0]) if repeats else 0.0
    if clock and clock.sfreq < LEAST_SFREQ:
        # The times are in milliseconds, or count samples.
        per_second = options.sfreq / clock.sfreq if options.sfreq else np.nan
        clock, start = None, start / per_second
    clock = clock and clock._replace(breaks=[], wander=0.0)
    return Trials(starts, lengths, [cells[at] for at in starts], marker, clock, start)


def run_of(signals: Signals, trials: Trials, options: ReadOptions) -> RecordedRun:
    sfreq = signals.channels[0].sfreq
    # Times that start at the first sample period, as MATLAB counts, start at the marker.
    start = 0.0 if round(trials.start * sfreq) == 1 else trials.start
    if options.window:
        needed = sum(window_samples(options.window, sfreq)) - round(start * sfreq)
    else:
        needed = round(0.9 * float(np.median(trials.lengths)))
    whole = trials.lengths >= min(needed, trials.lengths.max())
    length = int(trials.lengths[whole].min())
    if length < 2:
        raise InputError(f"{signals.origin} has one row for each trial. Give one for each sample.")
    rows = trials.starts[whole, None] + np.arange(length)
    warnings = list(signals.warnings)
    if not whole.all():
        warnings.append(dropped_trials(trials.starts[~whole] / sfreq, "with too few rows"))
    if not options.window and length < trials.lengths.max():
        warnings.append(
            f"The trials have from {length} to {trials.lengths.max()} rows, and are cut to the "
            "shortest; --window chooses."
        )
    channels = [
        channel._replace(kind="label")
        if column == trials.marker or _TRIAL_COLUMN.fullmatch(channel.name)
        else channel
        for column, channel in enumerate(signals.channels)
    ]
    cut = replace(
        signals,
        channels=channels,
        values=lambda columns: signals.values(columns)[:, rows].transpose(1, 0, 2),
        warnings=tuple(warnings),
    )
    labels = [label for label, kept in zip(trials.labels, whole, strict=True) if kept]
    return epochs_run(cut, labels, start, options)


def at_each_trial(table: CsvTable, cells: list[str], events: Events) -> Events:
    """In a continuous table, a held label marks a new trial wherever the trial's number changes."""
    starts, changes = _trial_starts(table), _changes(cells)
    if starts is None:
        return events._replace(warnings=events.warnings + _merged(cells, changes, events))
    if not np.isin(changes, starts).all():
        return events
    held = {names.key(name): name for name in events.names}
    again = [at for at in np.setdiff1d(starts, changes).tolist() if names.key(cells[at]) in held]
    markers = np.r_[events.markers, again].astype(np.int64)
    found = [*events.names, *(held[names.key(cells[at])] for at in again)]
    return events._replace(markers=markers, names=found)


def _merged(cells: list[str], changes: Ints, events: Events) -> tuple[str, ...]:
    lengths = np.diff(changes, append=len(cells))
    shortest = lengths.min()
    labelled = len(events.markers) >= len(changes)
    if not labelled or shortest < 8 or (lengths % shortest).any() or lengths.max() == shortest:
        return ()
    return (
        f"Each label is held for a multiple of {shortest} rows, and marks one trial. If these are "
        f"{len(cells) // shortest} trials one under another, number them in a column named trial.",
    )


def _changes(cells: list[str]) -> Ints:
    keys = {cell: names.key(cell) for cell in set(cells)}
    changed = [row for row, (a, b) in enumerate(pairwise(cells), 1) if keys[a] != keys[b]]
    return np.array([0, *changed])


def _trial_starts(table: CsvTable) -> Ints | None:
    columns = [i for i, name in enumerate(table.columns) if _TRIAL_COLUMN.fullmatch(name)]
    return _changes(table.texts(columns[0])) if columns else None


def _runs_on(times: Floats, starts: Ints, lengths: Ints, options: ReadOptions) -> bool:
    """Whether the times show one recording that the trials cannot stand for."""
    clock = fit_clock(times)
    if not clock or 2 * len(clock.breaks) >= len(starts) - 1:
        return False
    offset, length = window_samples(options.window or (0, 0), options.sfreq or clock.sfreq)
    return bool(np.ptp(lengths) > 1 or offset < 0 or offset + length > lengths.min())
