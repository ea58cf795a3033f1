"""The OpenBCI GUI's text files. Before version 5 they name no columns."""

import re
from pathlib import Path

import numpy as np

from harness.data.assemble import RecordedRun
from harness.data.options import ReadOptions
from harness.data.readers.csv import marked_runs
from harness.data.table import CsvTable, read_table

_ACCELEROMETER_AXES = 3


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    table = read_table(path, encoding=options.encoding, recording=True, naming=_column_names)
    return marked_runs(from_first_sample(table), options)


def _column_names(preamble: str, row: list[str]) -> list[str]:
    """An index, the EEG, the accelerometer or other inputs, and then the time in up to two ways."""
    times: list[str] = []
    for cell in reversed(row[-2:]):
        if ":" in cell or re.fullmatch(r"1(\d{9}|\d{12})([.,]\d*)?", cell):
            times.insert(0, "Timestamp (Formatted)" if ":" in cell else "Timestamp")
    inputs = len(row) - 1 - len(times)
    stated = re.search(r"(?i)number of channels\D*(\d+)", preamble)
    channels = int(stated[1]) if stated else inputs - _ACCELEROMETER_AXES
    eeg = [f"EXG Channel {n}" for n in range(min(channels, inputs))]
    return ["Sample Index", *eeg, *(f"Aux {n}" for n in range(inputs - len(eeg))), *times]


def from_first_sample(table: CsvTable) -> CsvTable:
    """A board sends zeros until it has converted a sample; the step from them would ring."""
    eeg = [column for column, name in enumerate(table.columns) if name.upper().startswith("EXG")]
    start = table.keep(np.arange(min(len(table), 100)))
    recorded = np.any([start.numbers(column) != 0 for column in eeg], axis=0)
    return table.keep(np.arange(recorded.argmax(), len(table)))
