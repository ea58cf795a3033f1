"""CSV recordings: a row for each sample, a column for each channel, and a column of markers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun, split
from harness.data.assemble.joining import nominal_rate
from harness.data.assemble.triggers import BLANKS, Events, events_in, marker_events
from harness.data.channels import Channel, is_auxiliary
from harness.data.clock import counter_breaks
from harness.data.limits import check_shape
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers import stacked
from harness.data.readers.rates import Rate, sampling_rate
from harness.data.readers.signals import MARKER_NAME, Signals, eeg_of, names_a_trial
from harness.data.sheet import is_sheet
from harness.data.signal import unit_named
from harness.data.table import CsvTable, read_header, read_table, two_columns
from harness.data.text import number
from harness.data.time_columns import is_time_column, read_clock
from harness.errors import InputError

_OTHER_MARKER_NAME = re.compile(r"condition|target|y|annotations?|elements", re.IGNORECASE)
_COUNTER = re.compile(r"(eeg\.)?(counter|cnt)|sample[ _]?(index|count(er)?)", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"(.+?)[\s_]*[(\[_]([^(\[_]+?)[)\]]?")
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)(?:[\s_]*(?:rate|freq\w*))|sampling|\bs?rate|\bfs|\bsfreq)"
    r"(?: *[(\[]hz[)\]])?[\s\"]*[:=][\s\"]*(?:eeg_)?(\d+(?:\.\d+)?)(?!\d| *k)",
    re.IGNORECASE,
)


def looks_like_recording(path: Path, options: ReadOptions) -> bool:
    """Whether a table met in a folder holds samples. One that cannot be read counts as such."""
    try:
        header = read_header(path, encoding=options.encoding)
    except InputError:
        return True
    marked = options.marker and names.find(options.marker, header) is not None
    timed_or_marked = any(is_time_column(n) or MARKER_NAME.fullmatch(n) for n in header)
    return len(header) > 2 and bool(marked or timed_or_marked)


def is_beside_recordings(path: Path, options: ReadOptions) -> bool:
    """Return whether a table is a sheet, or one column of labels, and so holds no samples."""
    try:
        header = read_header(path, encoding=options.encoding)
    except InputError:
        return False
    return is_sheet(header) or len(header) == 1


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    table = read_table(path, encoding=options.encoding, recording=True)
    marker = marker_column(table, options)
    trials = stacked.find_trials(table, marker, options)
    if trials:
        rate = sampling_rate(path, trials.clock, stated_rate(table), options)
        rate = rate._replace(sfreq=nominal_rate(rate.sfreq)) if rate.measured else rate
        return [stacked.run_of(signals_of(table, rate), trials, options)]
    return marked_runs(table, options, marker)


def marked_runs(
    table: CsvTable, options: ReadOptions, marker: int | None = None
) -> list[RecordedRun]:
    """The runs of a continuous table with one column of markers."""
    marker = marker_column(table, options) if marker is None else marker
    table, apart = _without_event_rows(table, marker, options)
    rate, cells = table_rate(table, options), table.texts(marker)
    events = marker_events(table.columns[marker], cells, rate.sfreq, options)
    events = stacked.at_each_trial(table, cells, events)
    events = Events(
        np.r_[events.markers, apart.markers], events.names + apart.names, events.warnings
    )
    return table_runs(table, rate, [marker], events, options)


def table_runs(
    table: CsvTable, rate: Rate, markers: Sequence[int], events: Events, options: ReadOptions
) -> list[RecordedRun]:
    """markers: the columns that the events came from."""
    run = eeg_of(signals_of(table, rate), options, markers)
    repeated = [name for name, count in Counter(run.channels).items() if count > 1]
    if repeated:
        raise two_columns(table.path, repeated[0])
    run = replace(
        run,
        markers=events.markers,
        events=events.names,
        measured=rate.measured,
        warnings=run.warnings + events.warnings,
    )
    return split(run, rate.breaks)


def signals_of(table: CsvTable, rate: Rate) -> Signals:
    check_shape(table.path, len(table.columns) // 2, len(table))
    channels = []
    for index, (column, unit) in enumerate(zip(table.columns, table.units, strict=True)):
        found = _NAME_AND_UNIT.fullmatch(column)
        if found and unit_named(found[2]):
            column, unit = found[1], found[2]
        kind = "time" if is_time_column(table.columns[index]) else "" if column else "unnamed"
        texts = not (kind or table.holds_numbers(index))
        channels.append(Channel(column, rate.sfreq, kind, "text" if texts else unit))
    return Signals(
        str(table.path),
        channels,
        lambda columns: np.array([table.numbers(column) for column in columns]),
        rate_from=rate.source,
        trusted=False,
        warnings=table.warnings + rate.warnings,
    )


def table_rate(table: CsvTable, options: ReadOptions, stated: float | None = None) -> Rate:
    """stated: a rate that the header gives."""
    stated = stated or stated_rate(table)
    counters = [i for i, name in enumerate(table.columns) if _COUNTER.fullmatch(name)]
    counts = bool(counters) and table.holds_numbers(counters[0])
    lost = counter_breaks(table.numbers(counters[0])) if counts else []
    clock = read_clock(table, options.sfreq or stated)
    return sampling_rate(table.path, clock, stated, options, lost)


def stated_rate(table: CsvTable) -> float | None:
    found = _STATED_RATE.search(table.preamble)
    return number(found[1]) if found else None


def marker_column(table: CsvTable, options: ReadOptions) -> int:
    if options.marker:
        note_use("marker")
        return table.position(options.marker)
    named = [i for i, name in enumerate(table.columns) if MARKER_NAME.fullmatch(name)]
    if not named:
        others = [i for i, name in enumerate(table.columns) if _OTHER_MARKER_NAME.fullmatch(name)]
        named = [i for i in others if _fits(table, i)]
    if len(named) > 1:
        named = [i for i in named if _marks(table, i)] or named[:1]
    if len(named) > 1:
        named = [i for i in named if names_a_trial(_marks(table, i), {}, options)] or named
    if len(named) > 1:
        raise InputError(
            f"{table.path} has several columns of markers: {_with_marks(table, named)}. "
            "Name the one to use with --marker."
        )
    if not named:
        counts = table.cells.nunique().tolist()
        few = [i for i, count in enumerate(counts) if count <= 12 and _fits(table, i)]
        few = [i for i in few if len(set(table.texts(i))) > 1]
        hint = f" These have few values: {_with_marks(table, few)}." if few else ""
        raise InputError(
            f"{table.path} has no events, as no column is named like markers among "
            f"{names.listing(filter(None, dict.fromkeys(table.columns)))}. If one holds them, name "
            f"it with --marker.{hint}"
        )
    return named[0]


def _with_marks(table: CsvTable, columns: Sequence[int]) -> str:
    marks = {column: sorted(_marks(table, column), key=names.natural) for column in columns[:6]}
    return "; ".join(f"{table.columns[i]} ({names.listing(own, 4)})" for i, own in marks.items())


def _marks(table: CsvTable, column: int) -> set[str]:
    return {cell for cell in set(table.texts(column)) if names.key(cell) not in (*BLANKS, "0")}


def _fits(table: CsvTable, column: int) -> bool:
    """A name such as `y` may be anything, so its column must look like labels."""
    marks = _marks(table, column)
    few = len(marks) <= 100 and all((number(mark) or 0.0).is_integer() for mark in marks)
    return few and bool(marks)


def _without_event_rows(
    table: CsvTable, marker: int, options: ReadOptions
) -> tuple[CsvTable, Events]:
    """Some recorders give a marker a row of its own. It then goes to the next sample."""
    cells = table.texts(marker)
    others = [
        column
        for column, name in enumerate(table.columns)
        if name and column != marker and not (is_time_column(name) or is_auxiliary(name))
    ]
    empty = table.cells[others].isna().all(axis=1).to_numpy() & bool(others)
    own = [row for row in np.flatnonzero(empty) if names.key(cells[row]) not in (*BLANKS, "0")]
    samples = np.setdiff1d(np.arange(len(table)), own)
    before = samples[np.searchsorted(samples, own) - 1] if len(samples) else own
    # Where every sample has a label, an empty row is a lost sample, which is refused.
    if any(cells[row] == cells[sample] for row, sample in zip(own, before, strict=True)):
        own, samples = [], np.arange(len(table))
    found = [(row, event) for row in own for event in events_in(cells[row], options)]
    at = np.searchsorted(samples, [row for row, _ in found]).astype(np.int64)
    return table.keep(samples) if own else table, Events(at, [event for _, event in found])
