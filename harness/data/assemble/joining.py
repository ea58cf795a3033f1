"""Making the runs of a session agree in rate, channels and unit, and joining them with no step."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from harness.arrays import Floats
from harness.data import names
from harness.data.assemble.run import RecordedRun
from harness.data.copies import Copies
from harness.data.fingerprints import Fingerprint
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.signal import MICROVOLTS_PER, check_finite
from harness.errors import InputError

# How far a device's clock strays from its nominal rate, and how far two rates may differ.
_DRIFT = 1e-3
DISAGREEMENT = 0.01
# Mains hum at 50 and 60 Hz, and alpha waves, average out over this time.
_LEVEL_SECONDS = 0.1
# A step is a change of level this many times the usual one.
_STEP = 6


def aligned(runs: Sequence[RecordedRun], options: ReadOptions) -> list[RecordedRun]:
    """The runs at one rate, in microvolts, with the same channels in the same order."""
    if len({bool(run.padding) for run in runs}) > 1:
        raise InputError(
            f"{runs[0].origin} and the other files of its session mix epochs with continuous "
            "recordings. Put them in separate folders."
        )
    runs = _same_names(_same_channels(_same_rate(runs), options))
    return [_in_microvolts(run, options) for run in runs]


def without_copies(files: Sequence[Sequence[RecordedRun]]) -> list[RecordedRun]:
    """Return the runs of a session's files, less those of a file that repeats another."""
    if len(files) == 1:
        return list(files[0])
    copies = Copies[int](lambda number: _fingerprint(files[number]))
    warnings = [
        shared.warning(lambda number: files[number][0].origin)
        for number, runs in enumerate(files)
        for shared in copies.add(number, _fingerprint(runs))
    ]
    first, *rest = (
        run for number, runs in enumerate(files) if number not in copies.left_out for run in runs
    )
    return [replace(first, warnings=(*warnings, *first.warnings)), *rest]


def _fingerprint(runs: Sequence[RecordedRun]) -> Fingerprint:
    """The trials are not known yet, so every event of the file stands for one."""
    data = np.hstack([run.data for run in runs]) if len(runs) > 1 else runs[0].data
    firsts = np.cumsum([0, *(run.data.shape[1] for run in runs)])
    starts = [first + run.markers for first, run in zip(firsts, runs, strict=False)]
    return Fingerprint(data, runs[0].sfreq, np.unique(np.concatenate(starts)))


def nominal_rate(measured: float) -> float:
    whole = round(measured)
    return float(whole) if abs(measured - whole) <= _DRIFT * measured else round(measured, 2)


def level(data: Floats, joins: Sequence[int], sfreq: float) -> None:
    """Shift the parts of (channels, samples) in place, so that no step rings in a filter.

    A band-pass removes constants, so the trials are otherwise unchanged. Every channel moves by
    its own mean, which keeps any linear relation between them.
    """
    width = max(1, round(_LEVEL_SECONDS * sfreq))
    parts = [data[:, start:stop] for start, stop in pairwise([0, *joins, data.shape[1]])]
    parts = [part for part in parts if part.size]
    if len(parts) < 2:
        return
    changes = np.hstack([_level_changes(part, width) for part in parts])
    usual = np.quantile(np.abs(changes), 0.9, axis=1) if changes.size else 0
    shift = np.zeros(len(data))
    for before, after in pairwise(parts):
        step = before[:, -width:].mean(axis=1) - after[:, :width].mean(axis=1)
        if (np.abs(step - shift) > _STEP * usual + 1e-6).any():
            shift = step
        if shift.any():
            after += shift[:, None]


def _level_changes(part: Floats, width: int) -> Floats:
    count = part.shape[1] // width
    return np.diff(part[:, : count * width].reshape(len(part), count, width).mean(axis=2))


def _same_rate(runs: Sequence[RecordedRun]) -> list[RecordedRun]:
    rates = {Path(run.origin).name: run.sfreq for run in runs}
    measured = all(run.measured for run in runs)
    if max(rates.values()) > min(rates.values()) * (1 + (DISAGREEMENT if measured else 1e-6)):
        raise InputError(
            f"{runs[0].origin}: the files of one session must share a sampling rate, but it is "
            f"{names.listing(f'{rate:.5g} Hz in {name}' for name, rate in rates.items())}. Put "
            "them in separate folders" + (", or give the rate with --sfreq." if measured else ".")
        )
    if not measured:
        return list(runs)
    weights = [run.data.shape[1] for run in runs]
    rate = nominal_rate(float(np.average([run.sfreq for run in runs], weights=weights)))
    odd = () if rate.is_integer() else (f"The times give {rate:.2f} Hz; --sfreq overrides that.",)
    return [replace(run, sfreq=rate, warnings=run.warnings + odd) for run in runs]


def _same_channels(runs: Sequence[RecordedRun], options: ReadOptions) -> list[RecordedRun]:
    first = runs[0]
    # A channel that one run leaves out, as bad or not EEG, is left out of all.
    unused = {names.key(name): run for run in runs for name in run.left_out}
    for key in [key for key, run in unused.items() if key in map(names.key, run.channels)]:
        del unused[key]
    wanted = options.channels or [name for name in first.channels if names.key(name) not in unused]
    if not wanted:
        raise InputError(
            f"{first.origin}: no channel is good in every run of its session. Name the channels "
            "to use with --channels."
        )
    same = []
    for run in runs:
        if tuple(wanted) != run.channels:
            rows = names.pick_channels(run.origin, wanted, run.channels)
            others = [name for row, name in enumerate(run.channels) if row not in rows]
            if not options.channels and any(names.key(name) not in unused for name in others):
                raise InputError(
                    f"{run.origin} has {len(run.channels)} channels and {first.origin} has "
                    f"{len(first.channels)}. Choose those that they share with --channels."
                )
            run = replace(run, data=run.data[rows], channels=tuple(run.channels[i] for i in rows))
            if options.channels:
                reasons = dict.fromkeys(others, "not among --channels")
                run = replace(run, left_out={**run.left_out, **reasons})
            elif others:
                where = (f"{n} (in {Path(unused[names.key(n)].origin).name})" for n in others)
                warning = (
                    f"Left out of every run, as bad or not EEG in one: {names.listing(where)}."
                )
                run = replace(run, warnings=(*run.warnings, warning))
        same.append(run)
    return same


def _same_names(runs: Sequence[RecordedRun]) -> list[RecordedRun]:
    """A name that stands for different codes in different runs takes its code as a tag."""
    codes = defaultdict(set)
    for run in runs:
        for event, code in run.codes.items():
            codes[event.removesuffix(f"/{code}")].add(code)
    same = []
    for run in runs:
        mixed = {e: f"{e}/{code}" for e, code in run.codes.items() if len(codes.get(e, ())) > 1}
        if mixed:
            classes = run.classes and {mixed.get(e, e): name for e, name in run.classes.items()}
            run = replace(
                run,
                events=[mixed.get(event, event) for event in run.events],
                codes={mixed.get(event, event): code for event, code in run.codes.items()},
                classes=classes,
            )
        same.append(run)
    return same


def _in_microvolts(run: RecordedRun, options: ReadOptions) -> RecordedRun:
    data = np.ascontiguousarray(run.data, dtype=np.float64)
    check_finite(run.origin, data, run.channels, run.sfreq)
    if options.unit:
        note_use("unit")
    factor = MICROVOLTS_PER[options.unit or run.unit]
    return replace(
        run,
        data=data if factor == 1 else data * factor,
        unit="uV",
        unit_from=f"{options.unit}, from --unit" if options.unit else run.unit_from,
    )
