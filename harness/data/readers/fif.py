"""MNE's own format, continuous or in epochs, whatever the file is called."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from harness.data.assemble import RecordedRun
from harness.data.options import ReadOptions
from harness.data.readers import bids
from harness.data.readers.raw import open_with_mne, run_of_epochs, signals_of_raw
from harness.data.readers.signals import Note, Signals
from harness.data.text import parsing
from harness.errors import InputError

KIND = "a FIF file"


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    try:
        raw, warnings = open_with_mne(mne.io.read_raw_fif, path, KIND)
    except InputError as error:
        if not isinstance(error.__cause__, ValueError):
            raise
        return [_read_epochs(path, options)]
    signals = signals_of_raw(str(path), raw, warnings=warnings)
    return bids.runs_of(path, _with_events_beside(path, raw, signals), options)


def check_whole(path: Path) -> None:
    open_with_mne(mne.io.read_raw_fif, path, KIND)


def _read_epochs(path: Path, options: ReadOptions) -> RecordedRun:
    try:
        epochs, _ = open_with_mne(mne.read_epochs, path, KIND, preload=False)
    except InputError:
        with parsing(path, KIND):
            content = mne.what(path)
        if content not in ("unknown", "raw", "epochs", "proj"):
            raise InputError(
                f"{path} holds MNE's {content}, and no trials. Give the recording itself."
            ) from None
        raise
    return run_of_epochs(str(path), epochs, options)


def _with_events_beside(path: Path, raw: Any, signals: Signals) -> Signals:
    """A recording with no events of its own may have them in `name-eve.fif`, as MNE saves them."""
    stem = re.sub(r"(?i)\.fif(\.gz)?$", "", path.name)
    files = [path.with_name(f"{s}-eve.fif") for s in (stem, re.sub(r"[_-](raw|eeg)$", "", stem))]
    file = next(filter(Path.is_file, files), None)
    marked = any(not note.text.lower().startswith(("bad", "edge")) for note in signals.notes)
    stims = [row for row, channel in enumerate(signals.channels) if channel.kind == "stim"]
    if not file or marked or (stims and signals.values(stims).any()):
        return signals
    with parsing(file, "a file of events"):
        events = mne.read_events(file, verbose="error").tolist()
    notes = [Note((at - raw.first_samp) / raw.info["sfreq"], str(code)) for at, _, code in events]
    return replace(signals, notes=[*signals.notes, *notes])
