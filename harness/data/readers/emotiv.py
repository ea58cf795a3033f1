"""The CSV files of EmotivPRO, and of TestBench before it, which names its columns in a title."""

import re
from pathlib import Path

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.triggers import Events, marker_events
from harness.data.options import ReadOptions
from harness.data.readers.csv import marker_column, table_rate, table_runs
from harness.data.table import CsvTable, read_table


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    table = read_table(path, encoding=options.encoding, recording=True, naming=_column_names)
    marker, rate = marker_column(table, options), table_rate(table, options)
    events = marker_events(table.columns[marker], table.texts(marker), rate.sfreq, options)
    if marker == _column(table, "MarkerValueInt"):
        events = _without_interval_ends(table, events)
    flags = _column(table, "Interpolated")
    if flags is not None and (count := int((table.numbers(flags) > 0).sum())):
        warning = f"{count:,} samples of {path.name} were lost, and filled in by Emotiv's software."
        events = events._replace(warnings=(*events.warnings, warning))
    return table_runs(table, rate, [marker], events, options)


def _column_names(preamble: str, row: list[str]) -> list[str] | None:
    labels = re.search(r"labels:([^,;\t\"]*)", preamble)
    return labels[1].split() if labels else None


def _column(table: CsvTable, name: str) -> int | None:
    return names.find(name, [names.bare_channel(column) for column in table.columns])


def _without_interval_ends(table: CsvTable, events: Events) -> Events:
    """A marker that spans an interval is written at both ends, under one index."""
    column = _column(table, "MarkerIndex")
    if column is None:
        return events
    indices = np.nan_to_num(table.numbers(column))[events.markers]
    first = np.zeros(len(indices), bool)
    first[np.unique(indices, return_index=True)[1]] = True
    kept = np.flatnonzero((first & (indices > 0)) | (indices == 0))
    return events._replace(markers=events.markers[kept], names=[events.names[i] for i in kept])
