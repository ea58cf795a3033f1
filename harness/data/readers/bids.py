"""BIDS folders, where the events and the channel types lie in files beside the recording."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.triggers import BLANKS
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers.signals import BREAKS, Note, Signals, continuous_runs, names_a_trial
from harness.data.session import Identity
from harness.data.text import read_text
from harness.errors import InputError

if TYPE_CHECKING:
    from harness.data.table import CsvTable

DESCRIPTION = "dataset_description.json"
_RECORDING = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_i?eeg\.\w+")


def root_of(path: Path) -> Path | None:
    """The dataset's folder, if this is a recording in one."""
    folders = path.parents[2:4] if _RECORDING.fullmatch(path.name) else ()
    return next((folder for folder in folders if (folder / DESCRIPTION).exists()), None)


def identity(path: Path, root: Path) -> Identity:
    """Each task is a dataset; a session is its runs."""
    entities = dict(re.findall(r"([a-z]+)-([^_]+)_", path.name))
    parts = [root.name, *(entities[key] for key in ("task", "acq", "proc") if key in entities)]
    return Identity(
        "-".join(parts), names.serial(entities["sub"]), names.serial(entities.get("ses", "1"))
    )


def credit(path: Path) -> str:
    root = root_of(path)
    if root:
        with suppress(ValueError, TypeError, AttributeError):
            about = json.loads(read_text(root / DESCRIPTION))
            parts = [about.get("Name"), ", ".join(about.get("Authors", [])), about.get("License")]
            return ". ".join(part for part in parts if part)
    return ""


def runs_of(
    path: Path, signals: Signals, options: ReadOptions, *, own_events: bool = False
) -> list[RecordedRun]:
    """Return the runs of a continuous file, with what its tables say of it if it is in a dataset.

    own_events: the notes of `signals` were chosen by the user, and are the only events.
    """
    root = root_of(path)
    if root:
        note_use("encoding", "marker")
        channels = _sidecar(path, root, "channels", options)
        if channels:
            signals = _with_channels(signals, channels)
        events = None if own_events else _sidecar(path, root, "events", options)
        if events:
            column = names.find(options.marker, events.columns) if options.marker else None
            signals = _with_events(signals, events, column)
            options = options if column is None else replace(options, marker=None)
            # The table may correct the triggers that it was made from, so it stands for them.
            texts = [note.text for note in signals.notes]
            if not options.marker and names_a_trial(texts, signals.codes, options):
                return continuous_runs(signals, options, triggers=False)
    return continuous_runs(signals, options, triggers=not own_events)


def has_column(path: Path, name: str, options: ReadOptions) -> bool:
    """Return whether the recording is in a dataset whose table of events has this column."""
    root = root_of(path)
    events = _sidecar(path, root, "events", options) if root else None
    return events is not None and names.find(name, events.columns) is not None


def _sidecar(path: Path, root: Path, suffix: str, options: ReadOptions) -> "CsvTable | None":
    """The nearest table whose entities the recording shares; None if it has no rows."""
    from harness.data.table import read_table

    own = set(path.name.split("_")[:-1])
    for folder in path.parents[: path.parents.index(root) + 1]:
        tables = [
            table
            for table in folder.glob(f"*{suffix}.tsv")
            if set(table.name.split("_")[:-1]) <= own and table.stem.split("_")[-1] == suffix
        ]
        if tables:
            table = max(tables, key=lambda table: len(table.name))
            has_rows = "\n" in read_text(table, encoding=options.encoding).strip()
            return read_table(table, encoding=options.encoding) if has_rows else None
    return None


def _with_channels(signals: Signals, table: "CsvTable") -> Signals:
    listed, kinds, states = table.texts("name"), _texts(table, "type"), _texts(table, "status")
    channels = list(signals.channels)
    for row, channel in enumerate(channels):
        found = names.find(channel.name, listed)
        # A format that cuts long labels short keeps their order.
        found = row if found is None and len(listed) == len(channels) else found
        if found is not None:
            kind = kinds[found].lower()
            channels[row] = channel._replace(
                name=listed[found],
                kind="stim" if kind == "trig" else kind or channel.kind,
                bad=channel.bad or states[found].lower() == "bad",
            )
    return replace(signals, channels=channels)


def _with_events(signals: Signals, table: "CsvTable", column: int | None) -> Signals:
    """Events are named as MNE-BIDS does: by `trial_type`, with `value` if that tells them apart."""
    types = _first_filled(table, "trial_type", "stim_type", "event_type")
    values = _first_filled(table, "value", "event_value")
    if column is not None:
        chosen = _texts(table, table.columns[column])
        types = [
            t if t.lower().startswith("bad") else c for t, c in zip(types, chosen, strict=True)
        ]
        values = [""] * len(table)
    elif not any(types + values):
        others = [name for name in table.columns if names.key(name) not in ("onset", "duration")]
        warning = (
            f"{table.path.name} has no trial_type or value, so the recording's own events are "
            f"read. --marker can name another column: {names.listing(others)}."
        )
        return replace(signals, warnings=(*signals.warnings, warning))
    values_of = defaultdict(set)
    for kind, value in zip(types, values, strict=True):
        values_of[kind].add(value)
    onsets = table.numbers("onset")
    timed = names.find("duration", table.columns) is not None
    durations = np.nan_to_num(table.numbers("duration")) if timed else np.zeros(len(table))
    notes = [note for note in signals.notes if note.text.lower() in (*BREAKS, "bad_acq_skip")]
    codes = {}
    for row, (kind, value) in enumerate(zip(types, values, strict=True)):
        several = kind and len(values_of[kind]) > 1 and kind.lower() not in BREAKS
        text = f"{kind}/{value or 'na'}" if several else kind or value
        if not text:
            continue
        if np.isinf(onsets[row]):
            raise InputError(f"{table.path}, line {table.line(row)}: the onset must be finite.")
        if not np.isnan(onsets[row]):
            notes.append(Note(float(onsets[row]), text, float(durations[row])))
        if value:
            codes[text] = value
    untimed = [table.line(row) for row in np.flatnonzero(np.isnan(onsets)).tolist()]
    lines = names.listing(untimed, 5)
    warning = f"Left out the events with no onset in {table.path.name}, lines {lines}."
    warnings = (*signals.warnings, warning) if untimed else signals.warnings
    return replace(signals, notes=notes, codes=codes, warnings=warnings)


def _first_filled(table: "CsvTable", *columns: str) -> list[str]:
    return next(filter(any, (_texts(table, column) for column in columns)), [""] * len(table))


def _texts(table: "CsvTable", column: str) -> list[str]:
    """A column that may be absent, with "" for n/a."""
    if names.find(column, table.columns) is None:
        return [""] * len(table)
    return ["" if names.key(text) in BLANKS - {"none"} else text for text in table.texts(column)]
