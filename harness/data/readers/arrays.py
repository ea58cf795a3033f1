"""Finding the EEG, its rate and its axes among the arrays of a file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.joining import nominal_rate
from harness.data.channels import Channel, is_electrode
from harness.data.clock import LEAST_SFREQ, fit_clock
from harness.data.option_use import note_use
from harness.data.options import AXES, ReadOptions
from harness.data.readers import bci2000
from harness.data.readers.array_events import (
    CUE,
    LABELS,
    TABLES,
    Stamps,
    class_names,
    guessed_labels,
    marked_runs,
    trial_labels,
)
from harness.data.readers.labels import read_labels
from harness.data.readers.rates import Rate, sampling_rate
from harness.data.readers.signals import Signals, labelled_epochs_run
from harness.data.readers.variables import RUN, TIMES, UNIT, Variables, is_called, is_names, nearest
from harness.data.session import checked_sfreq
from harness.errors import InputError

_RATE = r"fs|sfreq|s?rate|sr|freq|fsample|fsamp|samp(le|ling)?(rate|freq(uency)?)(hz)?"
_CHANNEL_NAMES = r"(ch|chan|channel|electrode|sensor)s?(names?|labels?|list)?|clab|labels?|chan"
_START = r"tmin|xmin|t0"
# Where FieldTrip and EEGLAB keep their sensors, settings and decompositions.
_SETTINGS = re.compile(r"\.(cfg|hdr|grad|elec|etc|dipfit)\.|\.ica(winv|weights|sphere)$")
# An axis between these two lengths could be the samples or the channels.
_LEAST_LIKELY_SAMPLES, _MOST_LIKELY_CHANNELS = 16, 128


def holds_recording(variables: Variables, options: ReadOptions) -> bool:
    """Return whether a file met in a folder has a signal, and labels or a rate to go with it."""
    described = options.labels or variables.called(f"{LABELS}|{_RATE}")
    return bool(_signals(variables) and (described or bci2000.is_saved_from_bci2000(variables)))


def runs_of_variables(variables: Variables, options: ReadOptions) -> list[RecordedRun]:
    return [run for part in _parts(_with_cells_stacked(variables)) for run in _runs(part, options)]


def _signals(variables: Variables) -> list[str]:
    sizes = {
        name: array.size
        for name, array in variables.arrays.items()
        if array.ndim >= 2
        and array.dtype.kind in "fiu"
        and max(array.shape) >= 16
        and not is_called(name, rf"{TIMES}|{TABLES}|icaact|.*pos")
        and not _SETTINGS.search(name)
    }
    return [name for name, size in sizes.items() if size >= 0.1 * max(sizes.values())]


def _with_cells_stacked(variables: Variables) -> Variables:
    """A cell of matrices of one size, with a label for each, holds trials and not runs."""
    cells = defaultdict(list)
    for name in _signals(variables):
        found = re.fullmatch(r"([^{]+)\{\d+\}", name)
        if found:
            cells[found[1]].append(name)
    counts = {len(labels) for labels in variables.called(LABELS).values() if labels.ndim == 1}
    arrays = dict(variables.arrays)
    for cell, members in cells.items():
        shapes = {arrays[name].shape for name in members}
        if len(members) in counts and len(shapes) == 1 and len(shapes.pop()) == 2:
            arrays[cell] = np.stack([arrays.pop(name) for name in members])
    return replace(variables, arrays=arrays)


def _parts(variables: Variables) -> list[Variables]:
    """One set of variables for each run, if the signals are the elements of a cell or structure."""
    numbers = sorted({int(n[1]) for name in _signals(variables) if (n := RUN.search(name))})
    parts = []
    for number in numbers:
        own = {
            name.replace(f"{{{number}}}", "", 1): array
            for name, array in variables.arrays.items()
            if (found := RUN.search(name)) and int(found[1]) == number
        }
        shared = {name: array for name, array in variables.arrays.items() if not RUN.search(name)}
        parts.append(replace(variables, arrays=shared | own))
    # Runs of rest have no labels, and nothing to give.
    labelled = [part for part in parts if any(a.ndim == 1 for a in part.called("y|trial").values())]
    return labelled or parts or [variables]


def _runs(variables: Variables, options: ReadOptions) -> list[RecordedRun]:
    note_use("signal")
    signal = _signal(variables, options)
    if bci2000.is_saved_from_bci2000(variables):
        return bci2000.runs_of_saved(variables, signal, options)
    note_use("axes", "marker")
    data = variables.arrays[signal]
    stamps = _stamps(variables, data)
    rate = _rate(variables, signal, stamps, options)
    sfreq = rate.sfreq
    if data.ndim == 3 and options.labels:
        label, labels = "--labels", _cues_for_labels(variables, signal, options)
    elif data.ndim == 3:
        label, labels = trial_labels(variables, signal, options)
    axes = _axes(variables, signal, len(labels) if data.ndim == 3 else None, options)
    data = data.transpose([axes.index(axis) for axis in AXES[-data.ndim :]])
    unit = variables.scalar(UNIT, signal)
    signals = Signals(
        str(variables.path),
        [
            Channel(name, sfreq, unit=unit[1] if unit and isinstance(unit[1], str) else "")
            for name in _channel_names(variables, signal, data.shape[-2])
        ],
        lambda rows: data[..., rows, :],
        rate_from=f"{rate.source} ({signal} is {' × '.join(axes)})",
        breaks=rate.breaks,
        warnings=rate.warnings,
        trusted=False,
    )
    if data.ndim == 2:
        return marked_runs(variables, signal, signals, data.shape[1], stamps, options)
    events, codes = class_names(variables, label, labels)
    signals = replace(signals, codes=codes, warnings=guessed_labels(label, options))
    start = _start(variables, signal, data.shape[2], sfreq)
    return [labelled_epochs_run(signals, events, label, start, options)]


def _cues_for_labels(variables: Variables, signal: str, options: ReadOptions) -> np.ndarray:
    """Return a cue for each trial. The number of labels tells which axis holds the trials."""
    shape, count = variables.arrays[signal].shape, len(read_labels(options))
    if len(options.axes or ()) == 3:
        count = shape[options.axes.index("trials")]
    elif count not in shape:
        raise InputError(
            f"{Path(options.labels).name} has {count} labels, but {signal} in {variables.path} is "
            f"{' × '.join(map(str, shape))}, with no axis of that many trials. It needs one label "
            "for each trial, in order."
        )
    return np.full(count, CUE)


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


def _stamps(variables: Variables, data: np.ndarray) -> Stamps | None:
    for times in variables.called(TIMES).values() if data.ndim == 2 else ():
        if times.shape == (max(data.shape),) and times.dtype.kind == "f":
            clock = fit_clock(times.astype(np.float64))
            if clock and clock.sfreq >= LEAST_SFREQ:
                return Stamps(times.astype(np.float64), clock)
    return None


def _rate(variables: Variables, signal: str, stamps: Stamps | None, options: ReadOptions) -> Rate:
    stated, source = None, ""
    if not options.sfreq and (found := variables.scalar(_RATE, signal)):
        stated = checked_sfreq(f"{variables.path}: {found[0]}", found[1])
        source = f"from the variable {found[0]}"
    elif not (options.sfreq or stamps):
        for name, times in _times(variables, variables.arrays[signal].shape).items():
            span = float(times[-1] - times[0])
            if 0 < span <= (len(times) - 1) / LEAST_SFREQ:
                stated, source = nominal_rate((len(times) - 1) / span), f"from the times in {name}"
        if not stated:
            raise variables.refusal("states no sampling rate", "Give it in Hz with --sfreq.")
    rate = sampling_rate(variables.path, stamps.clock if stamps else None, stated, options)
    sfreq = nominal_rate(rate.sfreq) if rate.measured else rate.sfreq
    return rate._replace(sfreq=sfreq, source=source or rate.source)


def _times(variables: Variables, lengths: Sequence[int]) -> dict[str, np.ndarray]:
    """The evenly rising rows of times that are as long as one of these axes."""
    return {
        name: array
        for name, array in variables.called(TIMES).items()
        if array.ndim == 1
        and len(array) in lengths
        and array.dtype.kind in "fi"
        and np.allclose(np.diff(array), (array[-1] - array[0]) / (len(array) - 1), rtol=0.5)
    }


def _start(variables: Variables, signal: str, samples: int, sfreq: float) -> float:
    """The time of an epoch's first sample. Times may be in any unit, so they go by their step."""
    for times in _times(variables, [samples]).values():
        span = float(times[-1] - times[0])
        if span > 0:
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
    counts = set(map(len, _name_lists(variables).values()))
    orders = []
    for along in [None] if trials is None else np.flatnonzero(np.array(shape) == trials).tolist():
        short, long = sorted(
            (axis for axis in range(len(shape)) if axis != along), key=shape.__getitem__
        )
        if shape[long] in counts and shape[short] not in counts:
            short, long = long, short
        alike = shape[short] >= _LEAST_LIKELY_SAMPLES and shape[long] <= _MOST_LIKELY_CHANNELS
        unclear = alike and short > long and not counts
        roles = {along: "trials", short: "channels", long: "samples"}
        orders += [tuple(roles[axis] for axis in range(len(shape)))] * (1 + unclear)
    if len(orders) > 1 and orders[0] != AXES:
        raise InputError(
            f"{described}, and its sizes leave open which axis is which. Give their order with "
            f"--axes, as in --axes {','.join(orders[0])}."
        )
    return orders[0]


def _name_lists(variables: Variables) -> dict[str, np.ndarray]:
    """The arrays that are called channel names, or that hold those of electrodes."""
    return {
        name: array
        for name, array in variables.arrays.items()
        if is_names(array)
        and (is_called(name, _CHANNEL_NAMES) or 2 * sum(map(is_electrode, array)) > len(array))
    }


def _channel_names(variables: Variables, signal: str, count: int) -> list[str]:
    found = _name_lists(variables)
    fitting = [name for name, array in found.items() if len(array) == count]
    listed = found[nearest(fitting, signal)[0]] if fitting else range(1, count + 1)
    return [names.as_name(name) for name in listed]
