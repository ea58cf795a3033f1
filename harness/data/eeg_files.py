"""EDF, BDF, GDF, FIF, BrainVision, EEGLAB and BIDS files, through MNE."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from harness.data import bids, names
from harness.data.assemble import Run, assemble
from harness.data.headers import check_brainvision, check_edf, check_gdf, truncated
from harness.data.limits import check_shape
from harness.data.memory import from_epochs
from harness.data.options import ReadOptions, unit_named
from harness.data.raw import runs_of_raw
from harness.data.session import Identity, Session
from harness.data.signal import MICROVOLTS_PER
from harness.data.text import reading
from harness.errors import InputError

_HEADER_CHECKS: dict[str, Callable[[Path], None]] = {
    ".edf": check_edf,
    ".bdf": check_edf,
    ".gdf": check_gdf,
    ".vhdr": check_brainvision,
}
# MNE's warnings that mean data is missing, and that events were lost.
_CUT_SHORT = re.compile(r"Invalid tag with only|FIF tag directory missing|Split raw file detected")
_EVENTS_LOST = re.compile(r"Omitted \d+ annotation")


def read_eeg_session(paths: Sequence[Path], options: ReadOptions, identity: Identity) -> Session:
    epochs = _open_epochs(paths[0])
    if epochs is not None and len(paths) > 1:
        raise InputError(
            f"{paths[0]} holds epochs, which are not joined with other files into a session. "
            "Concatenate them first, or put each in its own folder."
        )
    if epochs is not None:
        return _read_epochs(paths[0], epochs, options, identity)
    runs = [run for path in paths for run in read_runs(path, options)]
    options = replace(options, unit=None, channels=None)
    return assemble(identity, runs, options, credit=bids.credit(paths[0]))


def read_runs(path: Path, options: ReadOptions) -> list[Run]:
    """The unbroken parts of a file, with the options for channels and unit already applied."""
    with reading(path, "an EEG file"):
        raw, complaints = _open_raw(path)
        gains = _gains(path, raw, options)
        runs = runs_of_raw(str(path), raw, options)
    gain = np.array([[gains[channel]] for channel in runs[0].channels])
    return [
        replace(
            run,
            data=run.data if (gain == 1).all() else run.data * gain,
            warnings=run.warnings + complaints,
        )
        for run in runs
    ]


def has_events(path: Path) -> bool:
    """False only for a file that opens, and has no event."""
    try:
        return any(run.events for run in read_runs(path, ReadOptions()))
    except InputError:
        return True


def _open_raw(path: Path) -> tuple[Any, tuple[str, ...]]:
    """The recording, not yet loaded, and a warning if MNE left events out."""
    suffix = path.suffix.lower()
    path.stat()
    if suffix in _HEADER_CHECKS:
        _HEADER_CHECKS[suffix](path)
    with warnings.catch_warnings(record=True, action="always") as caught:
        raw = bids.read_raw(path) if bids.root_of(path) else _read_raw(path)
    said = [str(warning.message) for warning in caught]
    if any(map(_CUT_SHORT.search, said)):
        raise truncated(path, "it ends before its last block, or a part of it is missing")
    lost = any(map(_EVENTS_LOST.search, said))
    if lost and suffix == ".vhdr":
        raise truncated(path.with_suffix(".eeg"), "it ends before its last marker")
    return raw, (f"Left out the events that lie outside the data in {path.name}.",) if lost else ()


def _read_raw(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix not in (".edf", ".bdf"):
        return mne.io.read_raw(path, verbose="warning")
    try:
        return mne.io.read_raw(path, verbose="warning")
    except Exception as error:
        # The standard asks for UTF-8 annotations, but older recorders write Latin-1.
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return mne.io.read_raw(path, encoding="latin1", verbose="warning")


def _read_epochs(path: Path, epochs: Any, options: ReadOptions, identity: Identity) -> Session:
    from_eeglab = path.suffix.lower() == ".set"
    with reading(path, "a file of epochs"):
        check_shape(path, len(epochs.ch_names), len(epochs.events) * len(epochs.times))
        if from_eeglab and options.unit:
            epochs.apply_function(lambda volts: volts * 1e6, verbose="error")
        session = from_epochs(str(path), epochs, options, identity)
    joined = [name for name in session.classes if "/" in name]
    if not (from_eeglab and joined):
        return session
    warning = (
        "An epoch with several events is named after all of them, and forms a class of its own: "
        f"{names.listing(joined, 5)}. Give such names their class with --events."
    )
    return replace(session, warnings=(*session.warnings, warning))


def _open_epochs(path: Path) -> Any:
    """The file's `mne.Epochs`, or None if it is continuous."""
    with reading(path, "a file of epochs"):
        if re.search(r"[-_]epo\.fif(\.gz)?$", path.name.lower()):
            return mne.read_epochs(path, preload=False, verbose="error")
    with reading(path, "an EEGLAB file"):
        if path.suffix.lower() == ".set":
            try:
                mne.io.read_raw_eeglab(path, verbose="error")
            except TypeError as error:
                if "number of trials" not in str(error):
                    raise
                return mne.read_epochs_eeglab(path, verbose="error")
    return None


def _gains(path: Path, raw: Any, options: ReadOptions) -> dict[str, float]:
    """The factor for each channel that makes MNE's values true volts.

    MNE takes a unit that it does not know for volts, and `--unit` speaks of the file's own numbers.
    Channels stated to be in something other than volts are marked as bad.
    """
    stated = {name: raw._orig_units.get(name, "") for name in raw.ch_names}
    units = {name: unit_named(text) for name, text in stated.items()}
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf", ".gdf"):
        applied = raw._raw_extras[0]["units"]
    elif suffix == ".vhdr":
        applied = [MICROVOLTS_PER[unit or "V"] / 1e6 for unit in units.values()]
    else:
        applied = [1e-6 if suffix == ".set" else 1.0] * len(units)
    if any(units.values()) and not options.unit:
        raw.info["bads"] = list({*raw.info["bads"], *(n for n in units if not units[n])})
    gains = {}
    for name, volts in zip(raw.ch_names, applied, strict=True):
        unit = options.unit or units[name]
        gain = MICROVOLTS_PER[unit] / 1e6 / volts if unit else 1.0
        gains[name] = 1.0 if np.isclose(gain, 1) else gain
    return gains
