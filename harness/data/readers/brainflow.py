"""The tables of BrainFlow's `write_file`, which have no header: their width tells the board."""

import re
from dataclasses import replace
from pathlib import Path

from harness.data.assemble import RecordedRun
from harness.data.options import ReadOptions
from harness.data.readers import csv, openbci
from harness.data.readers.rates import at_device_rate
from harness.data.table import read_table
from harness.data.text import number

# By the position of the time: the board, the positions of its EEG, and that of its counter.
_BOARDS = {
    5: ("Muse 2016", range(1, 5), 0),
    6: ("Muse", range(1, 5), 0),
    13: ("Ganglion", range(1, 5), 0),
    17: ("Unicorn", range(8), 15),
    22: ("Cyton", range(1, 9), 0),
    30: ("Cyton with Daisy", range(1, 17), 0),
    33: ("FreeEEG32", range(1, 33), 0),
}
_RATES = (125, 200, 250, 256, 512, 1000)


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    table = read_table(path, encoding=options.encoding, recording=True, naming=_column_names)
    board, eeg, _ = _BOARDS[table.position("Timestamp")]
    guess = (
        f"With no header, read as BrainFlow's table of a {board}, whose EEG is in columns "
        f"{eeg[0] + 1} to {eeg[-1] + 1}. For another layout, add a header."
    )
    table = openbci.from_first_sample(replace(table, warnings=(*table.warnings, guess)))
    return [at_device_rate(run, _RATES) for run in csv.marked_runs(table, options)]


def _column_names(preamble: str, row: list[str]) -> list[str] | None:
    """The time is last, or is followed by the marker, as in all but the oldest versions."""
    ends = range(len(row))[-2:]
    time = next((at for at in ends if re.fullmatch(r"1\d{9}([.,]\d*)?", row[at])), None)
    if time not in _BOARDS:
        return None
    _, eeg, counter = _BOARDS[time]
    count = number(row[counter])
    if count is None or not count.is_integer():
        return None
    named = {at: f"EXG Channel {at - eeg[0]}" for at in eeg}
    named |= {counter: "Sample Index", time: "Timestamp", time + 1: "Marker"}
    spare = [at for at in range(time) if at not in named]
    return [named.get(at) or f"Aux {spare.index(at)}" for at in range(len(row))]
