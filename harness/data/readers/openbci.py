"""The OpenBCI GUI's text files. Before version 5, and from BrainFlow, they name no columns."""

import re
from pathlib import Path

import numpy as np

from harness.data.assemble import Run
from harness.data.assemble.triggers import marker_events
from harness.data.clock import counter_breaks
from harness.data.options import ReadOptions
from harness.data.readers.csv import marker_column, table_rate, table_runs
from harness.data.table import Table, read_table

KIND = "an OpenBCI recording"
_ACCELEROMETER_AXES = 3
# The channels of the Ganglion, the Cyton and the Daisy, by the columns of BrainFlow's table.
_BRAINFLOW = {15: 4, 24: 8, 32: 16}


def read_runs(path: Path, options: ReadOptions) -> list[Run]:
    table = _from_first_sample(
        read_table(path, encoding=options.encoding, repeats=True, naming=_column_names)
    )
    marker = marker_column(table, options)
    counted = re.fullmatch(r"(?i)sample[ _]?index", table.columns[0])
    lost = counter_breaks(table.numbers(0)) if counted else []
    rate = table_rate(table, options, lost=lost)
    events = marker_events(table.columns[marker], table.texts(marker), rate.sfreq, options)
    return table_runs(table, rate, [marker], events, options)


def _column_names(preamble: str, row: list[str]) -> list[str] | None:
    """An index, the EEG, the accelerometer or other inputs, and then the time in up to two ways."""
    if not preamble:
        channels = _BRAINFLOW.get(len(row))
        return _named(channels, len(row), ["Timestamp", "Marker"]) if channels else None
    times: list[str] = []
    for cell in reversed(row[-2:]):
        if ":" in cell or re.fullmatch(r"1(\d{9}|\d{12})([.,]\d*)?", cell):
            times.insert(0, "Timestamp (Formatted)" if ":" in cell else "Timestamp")
    inputs = len(row) - 1 - len(times)
    stated = re.search(r"(?i)number of channels\D*(\d+)", preamble)
    channels = int(stated[1]) if stated else inputs - _ACCELEROMETER_AXES
    return _named(min(channels, inputs), len(row), times)


def _named(channels: int, columns: int, last: list[str]) -> list[str]:
    eeg = [f"EXG Channel {n}" for n in range(channels)]
    spare = [f"Aux {n}" for n in range(columns - 1 - channels - len(last))]
    return ["Sample Index", *eeg, *spare, *last]


def _from_first_sample(table: Table) -> Table:
    """A board sends zeros until it has converted a sample; the step from them would ring."""
    eeg = [column for column, name in enumerate(table.columns) if name.upper().startswith("EXG")]
    start = table.keep(np.arange(min(len(table), 100)))
    recorded = np.any([start.numbers(column) != 0 for column in eeg], axis=0)
    return table.keep(np.arange(recorded.argmax(), len(table)))
