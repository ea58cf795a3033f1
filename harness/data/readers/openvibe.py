"""OpenViBE's CSV files, where a row lists any number of events, each with its own time.

Before version 2, the events went to a second file, and the rate to the first row of a column.
"""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.triggers import BLANKS, Events, events_in
from harness.data.clock import Clock, fit_clock, samples_at
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers import csv
from harness.data.table import CsvTable, read_header, read_table
from harness.data.text import number
from harness.data.time_columns import is_time_column, read_times
from harness.errors import InputError

_EVENT_COLUMNS = ("eventid", "eventdate", "eventduration", "epoch")
_ROLE = re.compile(r"stim(ul(ation|us|i))?s?|labels?|events?|markers?|signals?|data|eeg|raw|[\W_]")


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    note_use("marker")
    table = read_table(path, encoding=options.encoding, recording=True)
    if names.find("Event Id", table.columns) is None:
        return _with_events_beside(table, options)
    if names.find("End Time", table.columns) is not None:
        raise InputError(f"{path} holds OpenViBE's features or spectra. Export the signal itself.")
    if options.marker and names.key(options.marker) != "eventid":
        return csv.read_runs(path, options)
    stated = re.search(r"(?im)^time:\s*([\d.]+)\s*hz", "\n".join(table.columns))
    rate = csv.table_rate(table, options, number(stated[1]) if stated else None)
    markers = [i for i, name in enumerate(table.columns) if names.key(name) in _EVENT_COLUMNS]
    return csv.table_runs(table, rate, markers, _events(table, rate.sfreq, options), options)


def _events(table: CsvTable, sfreq: float, options: ReadOptions) -> Events:
    cells, dates = table.texts("Event Id"), table.texts("Event Date")
    timed = [column for column, name in enumerate(table.columns) if is_time_column(name)]
    times = read_times(table, timed[0], required=False) if timed else np.full(len(table), np.nan)
    spelt = {cell: names.key(cell) for cell in set(cells)}
    markers, events = [], []
    for row, cell in enumerate(cells):
        if spelt[cell] in BLANKS:
            continue
        listed, moments = events_in(cell, options), list(map(number, dates[row].split(":")))
        if len(moments) != len(listed):
            moments = [None] * len(listed)
        for event, moment in zip(listed, moments, strict=True):
            # An event that came late is listed on a later row, with the time at which it happened.
            late = 0.0 if moment is None else (times[row] - moment) * sfreq
            markers.append(row - round(late) if 1 <= abs(late) <= 5 * sfreq else row)
            events.append(event)
    return Events(np.array(markers, dtype=np.int64), events)


def lists_events(path: Path, options: ReadOptions) -> bool:
    with suppress(InputError):
        header = read_header(path, encoding=options.encoding)
        return {"time(s)", "identifier"} <= {name.lower().replace(" ", "") for name in header}
    return False


def _with_events_beside(table: CsvTable, options: ReadOptions) -> list[RecordedRun]:
    path = table.path
    if options.marker and names.find(options.marker, table.columns) is not None:
        return csv.marked_runs(table, options)
    # The two names may differ in the words that tell the signal from the events.
    alike = [
        other
        for other in path.parent.glob(f"*{path.suffix}")
        if _ROLE.sub("", other.stem.lower()) == _ROLE.sub("", path.stem.lower())
    ]
    named = [path.parent / options.marker] if options.marker else alike
    files = [file for file in named if lists_events(file, options)]
    if len(files) != 1:
        raise InputError(
            f"{path} has no events. OpenViBE 1 writes them to a second file, with the columns "
            "Time (s), Identifier and Duration. Give its name with --marker."
        )
    listed, column = read_table(files[0], encoding=options.encoding), len(table.columns) - 1
    stated = table.numbers(column)[0]
    rate = csv.table_rate(table, options, float(stated) if stated > 0 else None)
    times = read_times(table, 0)
    clock = fit_clock(times) or Clock(1, 1 / rate.sfreq, [])
    moments = listed.numbers("Time (s)")
    if not np.isfinite(moments).all():
        line = listed.line(int(np.isfinite(moments).argmin()))
        raise InputError(f"{listed.path}, line {line}: the event has no time. Correct it.")
    events = Events(samples_at(moments, times, clock), listed.texts("Identifier"))
    return csv.table_runs(table, rate, [], events, options)
