"""MNE's `Raw` and `Epochs`, whether a user made them or MNE read them from a file."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.channels import Channel
from harness.data.limits import check_shape
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers.signals import Note, Signals, epochs_run, labelled_epochs_run
from harness.data.text import parsing, truncated
from harness.errors import InputError

# MNE's warnings that mean data is missing, and that events were lost.
_CUT_SHORT = re.compile(r"Invalid tag with only|FIF tag directory missing|Split raw file detected")
_EVENTS_LOST = re.compile(r"Omitted (\d+) annotation")
_VOLTS = "as MNE has it"


def open_with_mne(
    read: Callable[..., Any], path: Path, kind: str, **keywords: Any
) -> tuple[Any, tuple[str, ...]]:
    """Return the recording, not yet loaded, and a warning if MNE left events out.

    kind: the format, for the message. What MNE raised is the cause of the `InputError`.
    """
    with warnings.catch_warnings(record=True, action="always") as caught, parsing(path, kind):
        opened = read(path, verbose="warning", **keywords)
    said = " ".join(str(warning.message) for warning in caught)
    if _CUT_SHORT.search(said):
        raise truncated(path, "it ends before its last block, or a part of it is missing")
    lost = _EVENTS_LOST.search(said)
    return opened, (outside_warning(int(lost[1]), path),) if lost else ()


def outside_warning(count: int, path: Path) -> str:
    return f"Left out the events that lie outside the data in {path.name}: {count}."


def signals_of_raw(origin: str, raw: Any, *, warnings: tuple[str, ...] = ()) -> Signals:
    check_shape(origin, len(raw.ch_names), int(raw.n_times))
    notes = raw.annotations
    # Onsets count from the start of the acquisition, which a cropped recording no longer has.
    onsets = (notes.onset - raw.first_time).tolist()
    texts = map(names.as_name, notes.description)
    return Signals(
        origin,
        _channels(origin, raw.info),
        partial(samples_of, origin, raw),
        unit="V",
        unit_from=_VOLTS,
        notes=list(map(Note, onsets, texts, notes.duration.tolist())),
        warnings=warnings,
    )


def signals_of_epochs(origin: str, epochs: Any) -> Signals:
    return Signals(
        origin,
        _channels(origin, epochs.info),
        partial(samples_of, origin, epochs),
        unit="V",
        unit_from=_VOLTS,
    )


def run_of_epochs(
    origin: str, epochs: Any, options: ReadOptions, *, unit: str = "V"
) -> RecordedRun:
    """unit: of the numbers in the file that MNE read them from."""
    check_shape(origin, len(epochs.ch_names), len(epochs.events) * len(epochs.times))
    # Reading drops the epochs that fail the object's own rejection, and so changes its events.
    if not epochs.preload:
        epochs = epochs.copy()
        with parsing(origin, "a recording"):
            epochs.drop_bad(verbose="error")  # Before MNE 1.13 it may return None.
    name_of = {code: names.as_name(name) for name, code in epochs.event_id.items()}
    events = [name_of.get(code, str(code)) for code in epochs.events[:, 2].tolist()]
    signals = signals_of_epochs(origin, epochs)
    signals = signals if unit == "V" else in_microvolts(signals)
    if options.marker and epochs.metadata is not None:
        labels = _metadata_column(origin, epochs.metadata, options.marker)
        return labelled_epochs_run(signals, labels, options.marker, float(epochs.tmin), options)
    if epochs.metadata is not None and len(set(events)) == 1 and not options.labels:
        hint = (
            f"Every epoch is of the event {events[0]}. --marker can take the classes from a "
            f"column of the metadata: {names.listing(epochs.metadata.columns)}."
        )
        signals = replace(signals, warnings=(hint,))
    signals = replace(signals, codes={name: str(code) for code, name in name_of.items()})
    return epochs_run(signals, events, float(epochs.tmin), options)


def _metadata_column(origin: str, metadata: Any, wanted: str) -> list[str]:
    note_use("marker")
    columns = list(map(str, metadata.columns))
    position = names.find(wanted, columns)
    if position is None:
        raise InputError(
            f"{origin} has no column {wanted} in its metadata.{names.suggestion(wanted, columns)} "
            f"Give --marker one of {names.listing(columns)}."
        )
    return list(map(names.as_name, metadata.iloc[:, position].tolist()))


def samples_of(origin: object, recording: Any, channels: list[int] | list[str]) -> np.ndarray:
    """Read these channels of a `Raw` or `Epochs`. MNE finds some damage only now."""
    with parsing(origin, "a recording"):
        return recording.get_data(channels, verbose="error")


def in_microvolts(signals: Signals) -> Signals:
    """For a format that MNE scales to volts, since --unit speaks of the file's own numbers."""
    channels = [channel._replace(scale=1e-6) for channel in signals.channels]
    return replace(signals, channels=channels, unit="uV", unit_from="as the format has it")


def _channels(origin: str, info: Any) -> list[Channel]:
    with parsing(origin, "a recording"):
        kinds = info.get_channel_types()
    return [
        Channel(name, info["sfreq"], kind, bad=name in info["bads"])
        for name, kind in zip(info["ch_names"], kinds, strict=True)
    ]
