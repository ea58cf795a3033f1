"""Finding the labels, and the events' positions, among the arrays of a file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.triggers import BLANKS, marker_events
from harness.data.clock import Clock, samples_at
from harness.data.options import ReadOptions
from harness.data.readers.signals import MARKER_NAME, Note, Signals, continuous_runs
from harness.data.readers.variables import TIMES, UNIT, Variables, is_called, is_names, nearest
from harness.data.session import dropped_trials
from harness.errors import InputError

LABELS = (
    r"y|.*labels?|labels?.*|class(es)?|.*classid|conditions?|targets?|trialinfo|y(train|test|dec)"
    r"|(train|test)y|trig(ger)?s?|stim(ulus)?(code|type)?|markers?|events?|(e|event)?(typ|type|id)s?"
    r"|codes?|(event|marker)(code|value)s?|stims"
)
# A row for each event, with its position first.
TABLES = r"events?|markers?|stims"
_MOMENTS = r"(event|trial|marker|cue|stim)?(times?|timestamps?)"
_POSITIONS = (
    r"(e|event|trial|marker|cue)?(pos(itions?)?|onsets?|latenc(y|ies)|samples?)|trial|t"
    rf"|{_MOMENTS}"
)
_CLASS_NAMES = r"(label|class|target|condition|event)names?|classes"
_NO_LABELS = rf"{UNIT}|{TIMES}|artifacts?|subjects?|sessions?|runs?"
_DURATIONS = r"(e|event)?dur(ations?)?"
_MOST_CLASSES = 1000
# The name of an event whose class comes from a second file.
CUE = "cue"


class Stamps(NamedTuple):
    """The time of each sample, in seconds, and the clock that fits them."""

    times: Floats
    clock: Clock


def trial_labels(variables: Variables, signal: str, options: ReadOptions) -> tuple[str, np.ndarray]:
    shape, rows = variables.arrays[signal].shape, label_rows(variables, options)
    counts = [shape[options.axes.index("trials")]] if len(options.axes or ()) == 3 else shape
    fitting = [name for name, row in rows.items() if len(row) in counts]
    name = _one_of(
        variables, [n for n in fitting if options.marker or _may_label(n, rows[n])], signal
    )
    return name, rows[name]


def marked_runs(
    variables: Variables,
    signal: str,
    signals: Signals,
    samples: int,
    stamps: Stamps | None,
    options: ReadOptions,
) -> list[RecordedRun]:
    sfreq = signals.channels[0].sfreq
    own = [channel.name for channel in signals.channels]
    if options.marker and names.find(options.marker, own) is not None:
        return continuous_runs(signals, options)
    rows = label_rows(variables, options)
    positions = {
        name: array if array.ndim == 1 else array[:, 0]
        for name, array in variables.called(f"{_POSITIONS}|{TABLES}").items()
        if array.dtype.kind in "fiu"
        and array.ndim == (2 if is_called(name, TABLES) else 1)
        and len(array) < samples
        and "urevent" not in name
    }
    counts = {len(array) for array in positions.values()}
    fitting = [
        name
        for name, row in rows.items()
        if (len(row) == samples or (len(row) in counts and row is not positions.get(name)))
        and (options.marker or _may_label(name, row))
    ]
    given, options = options, replace(options, marker=None)
    if not fitting and any(map(MARKER_NAME.fullmatch, own)):
        return continuous_runs(signals, options)
    if options.labels and not fitting and len(positions) == 1:
        (cues,) = positions.values()
        rows, fitting = {CUE: np.full(len(cues), CUE)}, [CUE]
    label = _one_of(variables, fitting, signal)
    warnings: tuple[str, ...] = ()
    if len(rows[label]) == samples:
        cells = list(map(names.as_name, rows[label].tolist()))
        at, events, warnings = marker_events(label, cells, sfreq, options)
        events, codes = class_names(variables, label, np.array(events), positional=False)
    else:
        fitting = [name for name, array in positions.items() if len(array) == len(rows[label])]
        place = nearest(fitting, label)[0]
        at = _samples(variables, place, positions[place], samples, sfreq, stamps)
        events, codes = class_names(variables, label, rows[label])
    known = np.array([names.key(event) not in BLANKS for event in events], dtype=bool)
    if options.labels:
        events = [event if named else CUE for event, named in zip(events, known, strict=True)]
        known[:] = True
    if not known.all():
        warnings += (dropped_trials(at[~known] / sfreq, f"with no label in {label}"),)
    warnings += guessed_labels(label, given)
    durations = _durations(variables, len(events)) / sfreq
    notes = [Note(float(at[i]) / sfreq, events[i], durations[i]) for i in np.flatnonzero(known)]
    signals = replace(signals, notes=notes, codes=codes, warnings=signals.warnings + warnings)
    return continuous_runs(signals, options, triggers=False)


def guessed_labels(label: str, options: ReadOptions) -> tuple[str, ...]:
    if options.marker or options.labels or is_called(label, LABELS):
        return ()
    return (f"The labels are taken from {label}, the one array that fits; --marker chooses.",)


def class_names(
    variables: Variables, label: str, labels: np.ndarray, *, positional: bool = True
) -> tuple[list[str], dict[str, str]]:
    """The labels as text, by the file's list of class names if it has one, and then their codes."""
    events = list(map(names.as_name, labels.tolist()))
    lists = [
        a for name, a in variables.called(_CLASS_NAMES).items() if name != label and is_names(a)
    ]
    present = sorted({int(event) for event in events if re.fullmatch(r"-?\d{1,9}", event)})
    if not (lists and present and positional) or labels.dtype.kind == "U":
        return events, {}
    count = len(lists[0])
    if len(present) == count:
        numbers: Sequence[int] = present
    elif present[0] == 0 and present[-1] < count:
        numbers = range(count)
    elif present[0] >= 1 and present[-1] <= count and (variables.first or present[-1] == count):
        numbers = range(1, count + 1)
    else:
        return events, {}
    name_of = {str(n): names.as_name(name) for n, name in zip(numbers, lists[0], strict=True)}
    return [name_of.get(e, e) for e in events], {name: code for code, name in name_of.items()}


def label_rows(variables: Variables, options: ReadOptions) -> dict[str, np.ndarray]:
    """The rows that could hold labels: the one that --marker names, or all that look so."""
    chosen = [variables.named(options.marker, "--marker")] if options.marker else variables.arrays
    rows = {}
    for name in chosen:
        array = variables.arrays[name]
        if array.ndim == 2 and array.dtype.kind != "U" and min(array.shape) <= _MOST_CLASSES:
            array = _one_row(
                name, array if len(array) >= array.shape[1] else array.T, variables.first
            )
        few = array.ndim == 1 and len(np.unique(array)) <= min(_MOST_CLASSES, len(array) - 1)
        if few or (options.marker and array.ndim == 1):
            rows[name] = array
    return rows


def _durations(variables: Variables, events: int) -> Floats:
    """Return each event's duration in samples, as BioSig saves it in DUR; 0 if there is none."""
    for array in variables.called(_DURATIONS).values():
        if array.shape == (events,) and array.dtype.kind in "fiu":
            return np.nan_to_num(array.astype(np.float64))
    return np.zeros(events)


def _one_row(name: str, columns: np.ndarray, first: int) -> np.ndarray:
    """The code is last in MNE's events, second in OpenViBE's and first in FieldTrip's."""
    if is_called(name, TABLES) and columns.shape[1] in (2, 3):
        last = columns[:, -1]
        is_duration = is_called(name, "stims") or np.ptp(last) == 0 or (last % 1).any()
        return columns[:, 1] if is_duration and np.ptp(columns[:, 1]) else last
    if is_called(name, "trialinfo"):
        return columns[:, 0]
    if (
        is_called(name, LABELS)
        and np.isin(columns, (0, 1)).all()
        and (columns.sum(axis=1) == 1).all()
    ):
        return columns.argmax(axis=1) + first
    return columns


def _one_of(variables: Variables, found: Sequence[str], signal: str) -> str:
    found = nearest([name for name in found if is_called(name, LABELS)] or found, signal)
    found = [name for name in found if "urevent" not in name] or found
    if len(found) > 1:
        raise variables.refusal(
            "has several arrays that could be the labels", "Choose one with --marker.", found
        )
    if not found:
        raise variables.refusal(
            f"has no events for {signal}",
            "It needs a label for each trial, a marker or 0 for each sample, or the events' "
            "positions with their labels; --marker names the labels.",
        )
    return found[0]


def _may_label(name: str, row: np.ndarray) -> bool:
    if "chanlocs" in name or is_called(name, _NO_LABELS):
        return False
    return row.dtype.kind != "f" or bool((np.nan_to_num(row) % 1 == 0).all())


def _samples(
    variables: Variables,
    name: str,
    positions: np.ndarray,
    samples: int,
    sfreq: float,
    stamps: Stamps | None,
) -> np.ndarray:
    if not np.isfinite(positions).all():
        raise InputError(f"{variables.path}: {name} must give a position for every event.")
    # As samples, positions this small would crowd every trial into the recording's first moment.
    in_seconds = positions.max() <= samples / sfreq
    timed = in_seconds or is_called(name, f"{_MOMENTS}|stims") or (positions % 1).any()
    if stamps and timed and stamps.times.min() <= np.median(positions) <= stamps.times.max():
        return samples_at(positions.astype(np.float64), *stamps)
    if is_called(name, _MOMENTS) and not in_seconds:
        raise InputError(
            f"{variables.path}: {name} runs to {positions.max():g}, past the recording's "
            f"{samples / sfreq:g} s. Save it in seconds, or in samples under the name positions."
        )
    return np.rint(positions * sfreq if in_seconds else positions - float(variables.first))
