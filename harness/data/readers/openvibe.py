"""OpenViBE's CSV files, where a row lists any number of events, each with its own time."""

import re
from pathlib import Path

import numpy as np

from harness.data import names
from harness.data.assemble import Run
from harness.data.assemble.triggers import BLANKS, Events, events_in
from harness.data.options import ReadOptions
from harness.data.readers import csv
from harness.data.table import Table, read_table
from harness.data.text import number
from harness.data.time_columns import is_time_column, read_times
from harness.errors import InputError

KIND = "an OpenViBE recording"
_EVENT_COLUMNS = ("eventid", "eventdate", "eventduration", "epoch")


def read_runs(path: Path, options: ReadOptions) -> list[Run]:
    table = read_table(path, encoding=options.encoding, repeats=True)
    if names.find("End Time", table.columns) is not None:
        raise InputError(f"{path} holds OpenViBE's features or spectra. Export the signal itself.")
    if options.marker and names.key(options.marker) != "eventid":
        return csv.read_runs(path, options)
    stated = re.search(r"(?im)^time:\s*([\d.]+)\s*hz", "\n".join(table.columns))
    rate = csv.table_rate(table, options, number(stated[1]) if stated else None)
    markers = [i for i, name in enumerate(table.columns) if names.key(name) in _EVENT_COLUMNS]
    return csv.table_runs(table, rate, markers, _events(table, rate.sfreq, options), options)


def _events(table: Table, sfreq: float, options: ReadOptions) -> Events:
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
