"""Labels that are kept in a second file: one for each cue of a recording, in order."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.events import events_meant, list_events, own_classes
from harness.data.assemble.graz import CUES, with_rejected_trials
from harness.data.assemble.triggers import BLANKS
from harness.data.option_use import note_use
from harness.data.options import ReadOptions, split_choice
from harness.data.readers.array_events import LABELS, label_rows
from harness.data.readers.variables import Variables, is_called
from harness.data.text import number, opening, parsing, read_text
from harness.errors import InputError

_READERS = {".mat": "matlab", ".npz": "npz"}
_DELIMITERS = "\t;|,"


def read_labels(options: ReadOptions) -> list[str]:
    """Return the labels in `options.labels`, as text."""
    file, choice = split_choice(options.labels or "")
    variables = _variables(Path(file), options.encoding)
    if choice:
        rows = label_rows(variables, ReadOptions(marker=variables.named(choice, "--labels FILE:")))
    elif len(variables.arrays) == 1:
        rows = label_rows(variables, ReadOptions(marker=next(iter(variables.arrays))))
    else:
        rows = label_rows(variables, ReadOptions())
        rows = {name: row for name, row in rows.items() if is_called(name, LABELS)} or rows
    if len(rows) != 1:
        raise variables.refusal(
            "has several rows that could be the labels" if rows else "has no row of labels",
            f"Choose one by its name, as in {Path(file).name}:NAME.",
            list(rows),
        )
    (row,) = rows.values()
    return [names.as_name(label) for label in row.tolist()]


def with_labels(runs: Sequence[RecordedRun], options: ReadOptions) -> list[RecordedRun]:
    """Return one file's runs with their cues named by `options.labels`, if that is given."""
    if not options.labels:
        return list(runs)
    note_use("labels", "cues")
    labels, source = read_labels(options), Path(options.labels).name
    found = Counter(event for run in runs for event in run.events)
    codes = {event: code for run in runs for event, code in run.codes.items()}
    cues = _cues(runs[0].origin, found, codes, options)
    count = sum(found[cue] for cue in cues)
    if count != len(labels):
        choosing = (
            f" Its events are {list_events(found, codes)}; --cues says which of them are cues."
            if len(found) > 1
            else ""
        )
        raise InputError(
            f"{source} has {len(labels)} labels, but {runs[0].origin} has {count} cues. It needs "
            f"one label for each, in order.{choosing}"
        )
    known = [label for label in labels if names.key(label) not in BLANKS]
    unknown = len(labels) - len(known)
    warnings = (f"Dropped {unknown} trials that have no label in {source}.",) if unknown else ()
    remaining, labelled = iter(labels), []
    for run in runs:
        in_time = np.argsort(run.markers, kind="stable").tolist()
        named = {at: next(remaining) for at in in_time if run.events[at] in cues}
        # The other events go, as their codes could be taken for labels.
        run = with_rejected_trials(run, options)
        kept = [at for at, label in named.items() if names.key(label) not in BLANKS]
        labelled.append(
            replace(
                run,
                markers=run.markers[kept],
                events=[named[at] for at in kept],
                codes={},
                classes=own_classes(known),
                warnings=run.warnings + warnings,
            )
        )
    return labelled


def _cues(
    origin: str, found: Counter[str], codes: dict[str, str], options: ReadOptions
) -> set[str]:
    """Return the events that --cues names; by default Graz's cues, or else every event."""
    cues = set()
    for wanted in options.cues or ():
        meant = events_meant(wanted, list(found), {}, codes)
        if not meant:
            raise InputError(
                f"{origin} has no event {wanted}, which --cues names. Its events are "
                f"{list_events(found, codes)}."
            )
        cues.update(meant)
    return cues or set(found) & CUES or set(found)


def _variables(path: Path, encoding: str | None) -> Variables:
    suffix = path.suffix.lower()
    with opening(path):
        path.stat()
        if suffix in _READERS:
            return import_module(f"harness.data.readers.{_READERS[suffix]}").read_variables(path)
    if suffix == ".npy":
        with parsing(path, "a NumPy .npy file of numbers or text"):
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        return Variables.of(path, {"labels": np.array(array)}, first=0)
    return Variables(path, _columns(path, encoding), first=1)


def _columns(path: Path, encoding: str | None) -> dict[str, np.ndarray]:
    """Return the columns of a text file by name. It may lack a header, or be a single line."""
    from harness.data.table import find_delimiter, without_padding

    note_use("encoding")
    text = read_text(path, encoding=encoding)
    lines = [line for line in text.split("\n") if line.strip(_DELIMITERS + ' "')]
    lines = [line for line in lines if not line.startswith("sep=")]
    if not lines:
        raise InputError(f"{path} is empty; it needs a label for each cue.")
    # A space within a line of words is part of a name, as in "left hand".
    by_spaces = len(lines) == 1 or all(number(word) is not None for word in text.split())
    delimiter = find_delimiter(path, lines[:200], _DELIMITERS + (" " if by_spaces else ""))
    with parsing(path, "a CSV file"):
        rows = list(csv.reader(map(str.strip, lines), delimiter=delimiter, skipinitialspace=True))
    rows = [[without_padding(cell.strip()) for cell in row] for row in rows]
    if len(rows) == 1:
        rows = [[cell] for cell in rows[0] if cell]
    # The titles and the header are the first rows, whose words no other row has.
    counts = Counter(cell for row in rows for cell in row)
    header: list[str] = []
    while len(rows) > 1 and all(counts[c] == 1 and number(c) is None for c in rows[0] if c):
        header = rows.pop(0)
    width = max(map(len, rows))
    titles = [*header, *[""] * width]
    columns = {
        titles[at] or f"column {at + 1}": [row[at] if at < len(row) else "" for row in rows]
        for at in range(width)
    }
    return {name: np.array(cells) for name, cells in columns.items() if any(cells)}
