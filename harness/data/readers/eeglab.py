"""EEGLAB's `.set`, continuous or in epochs."""

from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import mne
import numpy as np
import pymatreader

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.events import own_classes
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers import bids, matlab
from harness.data.readers.raw import (
    in_microvolts,
    open_with_mne,
    run_of_epochs,
    signals_of_epochs,
    signals_of_raw,
)
from harness.data.readers.signals import (
    BREAKS,
    Note,
    Signals,
    is_blank,
    labelled_epochs_run,
    names_a_trial,
)
from harness.data.text import number, parsing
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
    note_use("marker")
    if options.marker and not _is_channel_or_column(path, signals, options):
        signals = replace(signals, notes=_notes_of_field(path, signals, options.marker))
        # The field stands for the events, so neither triggers nor a BIDS table may replace it.
        return bids.runs_of(path, signals, replace(options, marker=None), own_events=True)
    return bids.runs_of(path, signals, options)


def _is_channel_or_column(path: Path, signals: Signals, options: ReadOptions) -> bool:
    wanted, channels = options.marker or "", [channel.name for channel in signals.channels]
    spellings = (channels, list(map(names.bare_channel, channels)))
    is_channel = any(names.find(wanted, spelt) is not None for spelt in spellings)
    return is_channel or bids.has_column(path, wanted, options)


def _notes_of_field(path: Path, signals: Signals, wanted: str) -> list[Note]:
    """Return the events that have this field, named by its value, with the breaks and bad spans.

    If events of several types have it, as a cue and its response may, the type is a tag: `cue/1`.
    """
    events = _structures(path, "event")
    field = _field_named(path, wanted, list(events), "channel, and its events no field,")
    kinds, values = (list(map(_as_text, events[name])) for name in ("type", field))
    is_cue = [
        not (is_blank(value) or kind.lower() in BREAKS or kind.lower().startswith("bad"))
        for kind, value in zip(kinds, values, strict=True)
    ]
    is_tagged = len(set(compress(kinds, is_cue))) > 1
    sfreq = signals.channels[0].sfreq
    notes = [
        n for n in signals.notes if n.text.lower() in BREAKS or n.text.lower().startswith("bad")
    ]
    for kind, value, latency in compress(
        zip(kinds, values, events["latency"], strict=True), is_cue
    ):
        # Latencies count samples from 1.
        sample = number(_as_text(latency))
        if sample is not None:
            notes.append(Note((sample - 1) / sfreq, f"{kind}/{value}" if is_tagged else value))
    return notes


def _field_named(path: Path, wanted: str, fields: list[str], lacking: str) -> str:
    position = names.find(wanted, fields)
    if position is None:
        raise InputError(
            f"{path} has no {lacking} named {wanted}.{names.suggestion(wanted, fields)} "
            f"The fields that --marker can name are {names.listing(fields)}."
        )
    return fields[position]


def _structures(path: Path, name: str) -> dict[str, list[Any]]:
    """Return each field of an array of structures, such as `event`, as a list."""
    with catch_warnings(action="ignore"), parsing(path, KIND):
        content = pymatreader.read_mat(str(path), variable_names=["EEG", name])
    structures = content.get("EEG", content).get(name)
    if not isinstance(structures, dict):
        return {}
    return {key: own if isinstance(own, list) else [own] for key, own in structures.items()}


def _as_text(value: Any) -> str:
    """Return a field's value as a name, or "" if it is empty."""
    if isinstance(value, list):
        return "/".join(filter(None, map(_as_text, value)))
    return "/".join(map(names.as_name, np.ravel(value).tolist())) if value is not None else ""


def _read_epochs(path: Path, options: ReadOptions) -> RecordedRun:
    epochs, _ = open_with_mne(mne.read_epochs_eeglab, path, KIND)
    sfreq = epochs.info["sfreq"]
    if options.marker:
        note_use("marker")
        labels = _values_at_zero(path, options.marker, sfreq)
        if len(labels) != len(epochs):
            raise InputError(
                f"{path} has {len(epochs)} epochs, and {len(labels)} values of {options.marker}."
            )
        signals = in_microvolts(signals_of_epochs(str(path), epochs))
        return labelled_epochs_run(signals, labels, options.marker, float(epochs.tmin), options)
    # EEGLAB's events have no codes; MNE numbers them as it meets them.
    run = replace(run_of_epochs(str(path), epochs, options, unit="uV"), codes={})
    joined = [name for name in dict.fromkeys(run.events) if "/" in name]
    if not joined:
        return run
    own = _values_at_zero(path, "type", sfreq)
    telling = names_a_trial(own, {}, options) if options.events else len(set(own)) > 1
    if telling and all(own) and len(own) == len(run.events):
        # The other events of an epoch may be the cues of its neighbours.
        return replace(run, events=own, classes=own_classes(own))
    warning = (
        f"An epoch with several events is named after all of them: {names.listing(joined, 5)}. "
        "In --events, any one of those chooses it."
    )
    return replace(run, warnings=(*run.warnings, warning))


def _values_at_zero(path: Path, wanted: str, sfreq: float) -> list[str]:
    """Return for each epoch a field of its events at the time 0, or "" if it has none."""
    epochs = _structures(path, "epoch")
    if "eventlatency" not in epochs:
        return []
    # Beside the fields of its events, an epoch may have some of its own.
    fields = {name.removeprefix("event"): name for name in epochs if name != "event"}
    field = fields[_field_named(path, wanted, list(fields), "field of its events or epochs")]
    values = []
    for own, latencies in zip(epochs[field], epochs["eventlatency"], strict=True):
        times = np.ravel(latencies).tolist()
        if field.startswith("event"):
            by_event = list(own) if len(times) > 1 else [own]
            own = list(compress(by_event, (abs(time) <= 1000 / sfreq for time in times)))
        values.append(_as_text(own))
    return values
