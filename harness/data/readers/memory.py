"""Recordings that are already in Python: sessions, MNE objects and arrays."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun, assemble
from harness.data.assemble.events import own_classes
from harness.data.assemble.triggers import marker_events
from harness.data.channels import Channel
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers.labels import with_labels
from harness.data.readers.raw import run_of_epochs, signals_of_raw
from harness.data.readers.signals import Signals, continuous_runs, eeg_of, epochs_run
from harness.data.session import Identity, Session
from harness.data.signal import real_array
from harness.data.source import Source
from harness.errors import InputError


def is_array_pair(item: Any) -> bool:
    """Whether this is (signal, labels), rather than two recordings."""
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], np.ndarray)


def memory_source(item: Any, position: int, options: ReadOptions) -> Source:
    """position: among the objects given, from 1; it numbers the subject of one with no name."""
    origin = f"Recording {position} ({'arrays' if is_array_pair(item) else type(item).__name__})"
    if isinstance(item, Session):
        identity = Identity(item.database, item.subject, item.session)
        return Source(identity, origin, partial(_from_session, item, options))
    # An MNE object cannot exist unless MNE has been imported.
    mne = sys.modules.get("mne")
    read: Callable[[str, Any, ReadOptions, Identity], Session]
    if mne and isinstance(item, mne.io.BaseRaw):
        database, read = "Raw", _from_raw
    elif mne and isinstance(item, mne.BaseEpochs):
        database, read = "Epochs", _from_epochs
    elif is_array_pair(item):
        database, read = "Arrays", _from_arrays
    else:
        raise InputError(
            "Data must be a path, a Session, an mne.Raw, an mne.Epochs, a pair of arrays "
            f"(trials, labels), or a list of those, not {type(item).__name__}."
        )
    identity = Identity(database, str(position), "1")
    return Source(identity, origin, partial(read, origin, item, options))


def _from_session(session: Session, options: ReadOptions, identity: Identity) -> Session:
    """A session is complete, so only the options that choose among its contents apply."""
    if options.events or options.window or (options.drop_bad and session.bad):
        events = [session.classes[label] for label in session.labels]
        markers = session.onsets - session.offset
        run = RecordedRun(
            session.name, session.data, session.sfreq, session.channels, markers, events
        )
        start = session.offset / session.sfreq
        rebuilt = assemble(
            identity,
            [replace(run, warnings=session.warnings, bad=session.bad, epoch=session.epoch)],
            replace(options, unit=None),
            classes={name: name for name in session.classes},
            window=(start, start + session.length / session.sfreq),
            credit=session.credit,
        )
        return replace(rebuilt, simulated=session.simulated, padding=session.padding)
    if str(identity) != session.name:
        session = replace(session, **identity._asdict())
    return session.pick(options.channels) if options.channels else session


def _from_raw(origin: str, raw: Any, options: ReadOptions, identity: Identity) -> Session:
    return _assembled(identity, continuous_runs(signals_of_raw(origin, raw), options), options)


def _from_epochs(origin: str, epochs: Any, options: ReadOptions, identity: Identity) -> Session:
    return _assembled(identity, [run_of_epochs(origin, epochs, options)], options)


def _assembled(identity: Identity, runs: list[RecordedRun], options: ReadOptions) -> Session:
    runs = with_labels(runs, options)
    return assemble(identity, runs, replace(options, channels=None, unit=None))


def _from_arrays(origin: str, pair: Any, options: ReadOptions, identity: Identity) -> Session:
    data, labels = real_array(origin, "the data", pair[0]), np.asarray(pair[1])
    note_use("sfreq")
    if options.sfreq is None:
        raise InputError(f"{origin} has no sampling rate. Pass options=ReadOptions(sfreq=...).")
    if data.ndim not in (2, 3) or labels.ndim != 1:
        raise InputError(
            f"{origin} must be (trials, channels, samples) with a label for each trial, or "
            "(channels, samples) with a marker or 0 for each sample, not the shapes "
            f"{data.shape} and {labels.shape}."
        )
    events = [names.as_name(label) for label in labels.tolist()]
    signals = Signals(
        origin,
        [Channel(str(row + 1), options.sfreq) for row in range(data.shape[-2])],
        lambda rows: data[..., rows, :],
        unit_from="assumed for arrays",
        rate_from="from the options",
    )
    if data.size == 0:
        raise InputError(f"{origin} is empty: its shape is {data.shape}.")
    if data.ndim == 3:
        unlabelled = [i for i, event in enumerate(events) if event in ("", "nan", "None", "<NA>")]
        if unlabelled:
            raise InputError(f"{origin}: trial {unlabelled[0]} has no label. Leave it out.")
        return _assembled(identity, [epochs_run(signals, events, 0.0, options)], options)
    if data.shape[1] != len(labels):
        raise InputError(
            f"{origin}: the data must be (channels, samples), with {len(labels)} samples as there "
            f"are markers, not {data.shape}."
        )
    markers, events, warnings = marker_events("the markers", events, options.sfreq, options)
    run = replace(
        eeg_of(signals, options),
        markers=markers,
        events=events,
        classes=own_classes(events),
        warnings=warnings,
    )
    return _assembled(identity, [run], options)
