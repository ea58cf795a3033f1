"""EEGLAB's `.set`, continuous or in epochs."""

from dataclasses import replace
from pathlib import Path
from warnings import catch_warnings

import mne
import numpy as np
import pymatreader

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.events import own_classes
from harness.data.options import ReadOptions
from harness.data.readers import bids, matlab
from harness.data.readers.raw import in_microvolts, open_with_mne, run_of_epochs, signals_of_raw
from harness.data.readers.signals import names_a_trial
from harness.data.text import parsing
from harness.errors import InputError

KIND = "an EEGLAB file"


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    matlab.check_sizes(path)
    try:
        raw, warnings = open_with_mne(mne.io.read_raw_eeglab, path, KIND)
    except InputError as error:
        if "number of trials" not in str(error.__cause__):
            raise
        return [_read_epochs(path, options)]
    signals = in_microvolts(signals_of_raw(str(path), raw, warnings=warnings))
    return bids.runs_of(path, signals, options)


def _read_epochs(path: Path, options: ReadOptions) -> RecordedRun:
    epochs, _ = open_with_mne(mne.read_epochs_eeglab, path, KIND)
    # EEGLAB's events have no codes; MNE numbers them as it meets them.
    run = replace(run_of_epochs(str(path), epochs, options, unit="uV"), codes={})
    if not (joined := [name for name in dict.fromkeys(run.events) if "/" in name]):
        return run
    own = _locking_events(path)
    telling = names_a_trial(own, {}, options) if options.events else len(set(own)) > 1
    if telling and len(own) == len(run.events):
        # The other events of an epoch may be the cues of its neighbours.
        return replace(run, events=own, classes=own_classes(own))
    warning = (
        f"An epoch with several events is named after all of them: {names.listing(joined, 5)}. "
        "In --events, any one of those chooses it."
    )
    return replace(run, warnings=(*run.warnings, warning))


def _locking_events(path: Path) -> list[str]:
    """The events at the time 0 of each epoch, or nothing if an epoch has none."""
    with catch_warnings(action="ignore"), parsing(path, KIND):
        content = pymatreader.read_mat(str(path), variable_names=["EEG", "epoch", "srate"])
    content = content.get("EEG", content)
    epochs, own = content["epoch"], []
    if not isinstance(epochs, dict):
        return []
    for kinds, times in zip(epochs["eventtype"], epochs.get("eventlatency", ()), strict=False):
        at_zero = np.abs(np.ravel(times)) <= 1000 / content["srate"]
        if not at_zero.any():
            return []
        own.append("/".join(map(names.as_name, np.ravel(kinds)[at_zero].tolist())))
    return own
