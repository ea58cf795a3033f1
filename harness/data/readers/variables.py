"""Finding the recording among the named arrays of a `.mat` or `.npz` file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from harness.data import names
from harness.data.assemble import Run
from harness.data.assemble.joining import nominal_rate
from harness.data.assemble.triggers import BLANKS, marker_events
from harness.data.channels import Channel
from harness.data.options import AXES, ReadOptions
from harness.data.readers.signals import MARKER_NAME, Note, Signals, continuous_runs, epochs_run
from harness.data.session import checked_sfreq, dropped_trials
from harness.errors import InputError

# What each kind of array is called, as the last part of its name, in lower case with no "_".
_LABELS = (
    r"y|.*labels?|labels?.*|class(es)?|.*classid|conditions?|targets?|trialinfo|y(train|test|dec)"
    r"|(train|test)y|trig(ger)?s?|stim(ulus)?(code|type)?|markers?|events?|(e|event)?(typ|type|id)s?"
    r"|codes?"
)
_POSITIONS = r"(e|event|trial|marker|cue)?(pos(itions?)?|onsets?|latenc(y|ies)|samples?)|trial|t"
_RATE = r"fs|sfreq|s?rate|sr|freq|fsample|fsamp|samp(le|ling)?(rate|freq(uency)?)(hz)?"
_CHANNEL_NAMES = r"(ch|chan|channel|electrode|sensor)s?(names?|labels?|list)?|clab|labels?|chan"
_CLASS_NAMES = r"(label|class|target|condition|event)names?|classes"
_START = r"tmin|xmin|t0"
_TIMES = r"t|times?|timestamps?"
_UNIT = r"units?|physdim"
_STACKED = {1: _TIMES, 2: r"trials?|epochs?"}
_MOST_CLASSES = 1000
# With more samples than this, an axis is too long to be taken for the channels.
_MOST_LIKELY_CHANNELS = 128
_RUN = re.compile(r"\{(\d+)\}")


@dataclass(frozen=True, eq=False)
class Variables:
    """A file's arrays of numbers or text, by their full names, such as `data{2}.X`.

    first: the number of an array's first element, 0 or 1.
    pickled: the arrays that were passed over, as they hold Python objects.
    """

    path: Path
    arrays: Mapping[str, np.ndarray]
    first: int
    pickled: Sequence[str] = ()

    @classmethod
    def of(
        cls, path: Path, content: Mapping[str, Any], first: int, pickled: Sequence[str] = ()
    ) -> Self:
        return cls(path, dict(_flattened("", content)), first, pickled)

    def called(self, pattern: str) -> dict[str, np.ndarray]:
        return {name: array for name, array in self.arrays.items() if _is_called(name, pattern)}

    def scalar(self, pattern: str, near: str) -> tuple[str, Any] | None:
        found = [name for name, array in self.called(pattern).items() if len(set(array.flat)) == 1]
        return next(
            ((name, self.arrays[name].flat[0].item()) for name in _nearest(found, near)), None
        )

    def named(self, wanted: str, option: str) -> str:
        for spell in (str, _leaf):
            held = [name for name in self.arrays if names.key(spell(name)) == names.key(wanted)]
            if len(held) == 1 or wanted in held:
                return wanted if wanted in held else held[0]
        raise self.refusal(f"has no single array {wanted}", f"Give {option} one of those.")

    def refusal(self, problem: str, remedy: str, among: Sequence[str] = ()) -> InputError:
        shown = among or sorted(self.arrays, key=lambda name: -self.arrays[name].size)
        listed = (
            f"{n} ({' × '.join(map(str, self.arrays[n].shape)) or 'one value'})" for n in shown
        )
        unread = self.pickled and (
            f" Python objects are not loaded, as they can run code: {names.listing(self.pickled)}. "
            "Save those as arrays of numbers or text."
        )
        return InputError(
            f"{self.path} {problem}{':' if among else '. It holds'} {names.listing(listed, 20)}. "
            f"{remedy}{unread or ''}"
        )


def holds_recording(variables: Variables) -> bool:
    """Whether a file met in a folder has a signal, and labels or a rate to go with it."""
    return bool(_signals(variables)) and bool(variables.called(f"{_LABELS}|{_RATE}"))


def runs_of_variables(variables: Variables, options: ReadOptions) -> list[Run]:
    return [run for part in _parts(variables) for run in _runs(part, options)]


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _flattened(f"{name}.{field}" if name else str(field), inner)
    elif isinstance(value, list):
        yield from _flattened_list(name, value)
    elif (array := np.asarray(value)).dtype.kind in "fiubUS" and array.size:
        yield name, array.astype(str) if array.dtype.kind == "S" else np.squeeze(array)


def _flattened_list(name: str, items: list[Any]) -> Iterator[tuple[str, np.ndarray]]:
    """A cell array, or one field of an array of structures."""
    sizes = [None if isinstance(item, Mapping | list) else np.shape(item) for item in items]
    if items and all(size in ((), (0,), (1,)) for size in sizes):
        cells = [np.ravel(item)[0] if np.size(item) else np.nan for item in items]
        is_text = any(isinstance(cell, str) for cell in cells)
        yield from _flattened(name, np.array(list(map(names.as_name, cells)) if is_text else cells))
    elif len(set(sizes)) == 1 and sizes[0] and _is_called(name, _STACKED.get(len(sizes[0]), "")):
        # FieldTrip's trials, each with its own row of times.
        yield name, np.stack(items) if len(sizes[0]) == 2 else np.asarray(items[0])
    else:
        yield from _numbered(name, items)


def _numbered(name: str, items: list[Any]) -> Iterator[tuple[str, np.ndarray]]:
    for number, item in enumerate(items, 1):
        yield from _flattened(f"{name}{{{number}}}", item)


def _leaf(name: str) -> str:
    return _RUN.sub("", name).rpartition(".")[2]


def _is_called(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, _leaf(name).lower().replace("_", "")) is not None


def _nearest(candidates: Sequence[str], signal: str) -> list[str]:
    """Those that share most words with the signal's name, as `y_train` does with `x_train`."""

    def shared(name: str) -> int:
        a, b = (set(re.findall(r"[A-Z]?[a-z]{2,}|[A-Z]{2,}|\d+", text)) for text in (name, signal))
        return len(set(map(str.lower, a)) & set(map(str.lower, b)))

    most = max(map(shared, candidates), default=0)
    return [name for name in candidates if shared(name) == most]


def _signals(variables: Variables) -> list[str]:
    sizes = {
        name: array.size
        for name, array in variables.arrays.items()
        if array.ndim >= 2
        and array.dtype.kind in "fiu"
        and max(array.shape) >= 16
        and not _is_called(name, rf"{_TIMES}|events?|icaact")
    }
    return [name for name, size in sizes.items() if size >= 0.1 * max(sizes.values())]


def _parts(variables: Variables) -> list[Variables]:
    """One set of variables for each run, if the signals are the elements of a cell or structure."""
    numbers = sorted({int(n[1]) for name in _signals(variables) if (n := _RUN.search(name))})
    parts = []
    for number in numbers:
        own = {
            name.replace(f"{{{number}}}", "", 1): array
            for name, array in variables.arrays.items()
            if (found := _RUN.search(name)) and int(found[1]) == number
        }
        shared = {name: array for name, array in variables.arrays.items() if not _RUN.search(name)}
        parts.append(replace(variables, arrays=shared | own))
    # Runs of rest have no labels, and nothing to give.
    labelled = [part for part in parts if any(a.ndim == 1 for a in part.called("y|trial").values())]
    return labelled or parts or [variables]


def _runs(variables: Variables, options: ReadOptions) -> list[Run]:
    signal = _signal(variables, options)
    data = variables.arrays[signal]
    sfreq, source = _rate(variables, signal, options)
    if data.ndim == 3:
        label, labels = _trial_labels(variables, signal, options)
    axes = _axes(variables, signal, len(labels) if data.ndim == 3 else None, options)
    data = data.transpose([axes.index(axis) for axis in AXES[-data.ndim :]])
    unit = variables.scalar(_UNIT, signal)
    signals = Signals(
        str(variables.path),
        [
            Channel(name, sfreq, unit=unit[1] if unit and isinstance(unit[1], str) else "")
            for name in _channel_names(variables, signal, data.shape[-2])
        ],
        lambda rows: data[..., rows, :],
        rate_from=f"{source} ({signal} is {' × '.join(axes)})",
        trusted=False,
    )
    if data.ndim == 2:
        return _continuous(variables, signal, signals, data.shape[1], options)
    events, codes = _class_names(variables, label, labels)
    known = np.array([names.key(event) not in BLANKS for event in events])
    unlabelled = f"Dropped {(~known).sum()} trials that have no label in {label}."
    signals = replace(
        signals,
        values=lambda rows: data[:, rows][known],
        codes=codes,
        warnings=() if known.all() else (unlabelled,),
    )
    events = [event for event, kept in zip(events, known, strict=True) if kept]
    return [epochs_run(signals, events, _start(variables, signal, data.shape[2], sfreq), options)]


def _signal(variables: Variables, options: ReadOptions) -> str:
    found = [variables.named(options.signal, "--signal")] if options.signal else _signals(variables)
    if len(found) > 1:
        raise variables.refusal(
            "has several arrays that could be the EEG", "Choose one with --signal.", found
        )
    if not found or variables.arrays[found[0]].ndim not in (2, 3):
        raise variables.refusal(
            "has no array of EEG"
            if not found
            else f"has the EEG in {found[0]}, but not in 2 or 3 axes",
            "The EEG must be channels × samples or trials × channels × samples, in any order.",
        )
    return found[0]


def _rate(variables: Variables, signal: str, options: ReadOptions) -> tuple[float, str]:
    if options.sfreq:
        return options.sfreq, "from --sfreq"
    if found := variables.scalar(_RATE, signal):
        name, value = found
        return checked_sfreq(f"{variables.path}: {name}", value), f"from the variable {name}"
    for name, times in _times(variables, variables.arrays[signal].shape).items():
        if 0 < (span := float(times[-1] - times[0])) <= (len(times) - 1) / 20:
            return nominal_rate((len(times) - 1) / span), f"from the times in {name}"
    raise variables.refusal("states no sampling rate", "Give it in Hz with --sfreq.")


def _times(variables: Variables, lengths: Sequence[int]) -> dict[str, np.ndarray]:
    """The evenly rising rows of times that are as long as one of these axes."""
    return {
        name: array
        for name, array in variables.called(_TIMES).items()
        if array.ndim == 1
        and len(array) in lengths
        and array.dtype.kind in "fi"
        and np.allclose(np.diff(array), (array[-1] - array[0]) / (len(array) - 1), rtol=0.5)
    }


def _start(variables: Variables, signal: str, samples: int, sfreq: float) -> float:
    """The time of an epoch's first sample. Times may be in any unit, so they go by their step."""
    for times in _times(variables, [samples]).values():
        if (span := float(times[-1] - times[0])) > 0:
            first = round(times[0] * (samples - 1) / span)
            return 0.0 if first == 1 else first / sfreq
    found = variables.scalar(_START, signal)
    if found and not (isinstance(found[1], int | float) and abs(found[1]) <= 60):
        raise InputError(f"{variables.path}: {found[0]} must be in seconds, not {found[1]}.")
    return float(found[1]) if found else 0.0


def _axes(
    variables: Variables, signal: str, trials: int | None, options: ReadOptions
) -> tuple[str, ...]:
    shape = variables.arrays[signal].shape
    described = f"{variables.path}: {signal} is {' × '.join(map(str, shape))}"
    if options.axes:
        if len(options.axes) != len(shape):
            raise InputError(f"{described}, so --axes must name {len(shape)} axes.")
        return options.axes
    counts = {len(a) for a in variables.called(_CHANNEL_NAMES).values() if _is_names(a)}
    orders = []
    for along in [None] if trials is None else np.flatnonzero(np.array(shape) == trials).tolist():
        short, long = sorted(
            (axis for axis in range(len(shape)) if axis != along), key=shape.__getitem__
        )
        if shape[long] in counts and shape[short] not in counts:
            short, long = long, short
        unclear = shape[long] <= _MOST_LIKELY_CHANNELS and short > long and not counts
        roles = {along: "trials", short: "channels", long: "samples"}
        orders += [tuple(roles[axis] for axis in range(len(shape)))] * (1 + unclear)
    if len(orders) > 1 and orders[0] != AXES:
        raise InputError(
            f"{described}, and its sizes leave open which axis is which. Give their order with "
            f"--axes, as in --axes {','.join(orders[0])}."
        )
    return orders[0]


def _is_names(array: np.ndarray) -> bool:
    return array.ndim == 1 and array.dtype.kind == "U" and len(set(array.tolist())) == len(array)


def _channel_names(variables: Variables, signal: str, count: int) -> list[str]:
    found = variables.called(_CHANNEL_NAMES)
    fitting = [name for name, array in found.items() if _is_names(array) and len(array) == count]
    listed = found[_nearest(fitting, signal)[0]] if fitting else range(1, count + 1)
    return [names.as_name(name) for name in listed]


def _label_rows(variables: Variables, options: ReadOptions) -> dict[str, np.ndarray]:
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


def _one_row(name: str, columns: np.ndarray, first: int) -> np.ndarray:
    """MNE's events have the code last, FieldTrip has it first, and one-hot labels by position."""
    if _is_called(name, "events?") and columns.shape[1] in (2, 3):
        return columns[:, -1]
    if _is_called(name, "trialinfo"):
        return columns[:, 0]
    if (
        _is_called(name, _LABELS)
        and np.isin(columns, (0, 1)).all()
        and (columns.sum(axis=1) == 1).all()
    ):
        return columns.argmax(axis=1) + first
    return columns


def _one_of(variables: Variables, found: Sequence[str], signal: str) -> str:
    found = _nearest([name for name in found if _is_called(name, _LABELS)] or found, signal)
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


def _trial_labels(
    variables: Variables, signal: str, options: ReadOptions
) -> tuple[str, np.ndarray]:
    shape, rows = variables.arrays[signal].shape, _label_rows(variables, options)
    counts = [shape[options.axes.index("trials")]] if len(options.axes or ()) == 3 else shape
    fitting = [name for name, row in rows.items() if len(row) in counts]
    name = _one_of(
        variables, [n for n in fitting if options.marker or _may_label(n, rows[n])], signal
    )
    return name, rows[name]


def _may_label(name: str, row: np.ndarray) -> bool:
    if "chanlocs" in name or _is_called(name, rf"{_UNIT}|artifacts?|subjects?|sessions?|runs?"):
        return False
    return row.dtype.kind != "f" or bool((np.nan_to_num(row) % 1 == 0).all())


def _continuous(
    variables: Variables, signal: str, signals: Signals, samples: int, options: ReadOptions
) -> list[Run]:
    sfreq = signals.channels[0].sfreq
    own = [channel.name for channel in signals.channels]
    if options.marker and names.find(options.marker, own) is not None:
        return continuous_runs(signals, options)
    rows = _label_rows(variables, options)
    positions = {
        name: array if array.ndim == 1 else array[:, 0]
        for name, array in variables.called(f"{_POSITIONS}|events?").items()
        if array.dtype.kind in "fiu"
        and array.ndim == (2 if _is_called(name, "events?") else 1)
        and "urevent" not in name
    }
    counts = {len(array) for array in positions.values()}
    fitting = [
        name
        for name, row in rows.items()
        if (len(row) == samples or (len(row) in counts and row is not positions.get(name)))
        and (options.marker or _may_label(name, row))
    ]
    options = replace(options, marker=None)
    if not fitting and any(map(MARKER_NAME.fullmatch, own)):
        return continuous_runs(signals, options)
    label = _one_of(variables, fitting, signal)
    warnings: tuple[str, ...] = ()
    if len(rows[label]) == samples:
        cells = list(map(names.as_name, rows[label].tolist()))
        at, events, warnings = marker_events(label, cells, sfreq, options)
        events, codes = _class_names(variables, label, np.array(events), positional=False)
    else:
        fitting = [name for name, array in positions.items() if len(array) == len(rows[label])]
        place = _nearest(fitting, label)[0]
        at = _samples(variables, place, positions[place], samples, sfreq)
        events, codes = _class_names(variables, label, rows[label])
    known = np.array([names.key(event) not in BLANKS for event in events], dtype=bool)
    if not known.all():
        warnings += (dropped_trials(at[~known] / sfreq, f"with no label in {label}"),)
    notes = [Note(float(at[i]) / sfreq, events[i]) for i in np.flatnonzero(known)]
    signals = replace(signals, notes=notes, codes=codes, warnings=warnings)
    return continuous_runs(signals, options, triggers=False)


def _samples(
    variables: Variables, name: str, positions: np.ndarray, samples: int, sfreq: float
) -> np.ndarray:
    if not np.isfinite(positions).all():
        raise InputError(f"{variables.path}: {name} must give a position for every event.")
    in_seconds = _is_called(name, r".*onsets?|t") and positions.max() <= samples / sfreq
    return np.rint(positions * sfreq if in_seconds else positions - float(variables.first))


def _class_names(
    variables: Variables, label: str, labels: np.ndarray, *, positional: bool = True
) -> tuple[list[str], dict[str, str]]:
    """The labels as text, by the file's list of class names if it has one, and then their codes."""
    events = list(map(names.as_name, labels.tolist()))
    lists = [
        a for name, a in variables.called(_CLASS_NAMES).items() if name != label and _is_names(a)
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
