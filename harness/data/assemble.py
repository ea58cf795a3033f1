"""From what a reader found in its files to a `Session`: the same steps for every format."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from harness.arrays import Ints
from harness.data import names
from harness.data.limits import check_shape
from harness.data.options import ReadOptions
from harness.data.session import Identity, Session, dropped_trials
from harness.data.signal import MICROVOLTS_PER, check_finite
from harness.errors import InputError

# As `names.key` spells them.
_NO_MARKER = {"0", "-0", "", "-", "nan", "none", "na", "n/a", "<na>", "null", "false"}


@dataclass(frozen=True, eq=False)
class Run:
    """One unbroken stretch of recording, as its file holds it.

    data: (channels, samples), of any real type, in `unit`.
    markers: (events,), the sample of each event, from 0.
    events: the name of each event.
    """

    origin: str
    data: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    markers: Ints
    events: Sequence[str]
    unit: str = "uV"
    warnings: tuple[str, ...] = ()


def assemble(
    identity: Identity,
    runs: Sequence[Run],
    options: ReadOptions,
    *,
    classes: Mapping[str, str] | None = None,
    window: tuple[float, float] | None = None,
    credit: str = "",
) -> Session:
    """Join runs end to end, and turn their events into trials.

    classes, window: the class of each event, and a trial's start and end in seconds, where the
    format gives them. The user's options come first.
    """
    runs = [_in_microvolts(run, options) for run in _aligned(runs, options)]
    first = runs[0]
    found = Counter(event for run in runs for event in run.events)
    window = options.window or window
    class_of = _classes_of_events(first.origin, found, options, classes, has_window=bool(window))
    if window is None:
        raise InputError(
            f"{first.origin} does not say how long a trial lasts. Add --window START,END, in "
            "seconds from the marker, such as --window 0,3."
        )
    offset, length = window_samples(window, first.sfreq)
    class_names = list(dict.fromkeys(class_of.values()))
    check_shape(identity, len(first.channels), sum(run.data.shape[1] for run in runs))

    onsets, labels, start = [], [], 0
    warnings = [warning for run in runs for warning in run.warnings]
    if options.events and (absent := [event for event in class_of if event not in found]):
        warnings.append(f"There is no event {names.listing(absent)}, which --events names.")
    for run in runs:
        wanted = np.array([event in class_of for event in run.events], dtype=bool)
        begins = run.markers + offset
        # Session itself reports what falls off either end of the whole.
        early = (begins < 0) & (run is not first)
        late = (begins + length > run.data.shape[1]) & (run is not runs[-1])
        if (crossing := wanted & (early | late)).any():
            reason = f"running over a break in the recording ({Path(run.origin).name})"
            warnings.append(dropped_trials(begins[crossing] / run.sfreq, reason))
        kept = np.flatnonzero(wanted & ~crossing)
        onsets += (start + begins[kept]).tolist()
        labels += [class_names.index(class_of[run.events[i]]) for i in kept]
        start += run.data.shape[1]
    return Session(
        *identity,
        data=np.hstack([run.data for run in runs]) if len(runs) > 1 else first.data,
        sfreq=first.sfreq,
        channels=first.channels,
        onsets=np.array(onsets, dtype=np.int64),
        labels=np.array(labels, dtype=np.int64),
        classes=tuple(class_names),
        length=length,
        offset=offset,
        credit=credit,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def split(run: Run, breaks: Sequence[int]) -> list[Run]:
    """The parts of a run that start at these samples."""
    samples = run.data.shape[1]
    inner = [at for at in breaks if 0 < at < samples]
    part_of = np.searchsorted(inner, run.markers, side="right")
    return [
        Run(
            run.origin,
            run.data[:, start:stop],
            run.sfreq,
            run.channels,
            run.markers[part_of == part] - start,
            [run.events[i] for i in np.flatnonzero(part_of == part)],
            run.unit,
            run.warnings,
        )
        for part, (start, stop) in enumerate(pairwise([0, *inner, samples]))
    ]


def pulse_starts(codes: np.ndarray) -> Ints:
    """The samples where (samples,) changes to a value other than 0; a held value is one event."""
    return np.flatnonzero((codes != 0) & np.r_[True, codes[1:] != codes[:-1]])


def marker_events(cells: Sequence[str]) -> tuple[Ints, list[str]]:
    """The samples and names of the events in a column with a marker, 0 or nothing per sample."""
    spelling = {cell: names.key(cell) for cell in set(cells)}
    ranks = {key: rank for rank, key in enumerate(set(spelling.values()) - _NO_MARKER, 1)}
    markers = pulse_starts(np.array([ranks.get(spelling[cell], 0) for cell in cells]))
    return markers, [cells[at] for at in markers]


def window_samples(window: tuple[float, float], sfreq: float) -> tuple[int, int]:
    """A window in seconds as (offset, length) in samples."""
    return round(window[0] * sfreq), round((window[1] - window[0]) * sfreq)


def own_classes(events: Sequence[str]) -> dict[str, str]:
    """Take each event as a class; spellings of one name, such as Left and left, are one class."""
    spelling: dict[str, str] = {}
    return {
        event: spelling.setdefault(names.key(event), names.class_name(event))
        for event in sorted(set(events), key=names.natural)
    }


def _aligned(runs: Sequence[Run], options: ReadOptions) -> list[Run]:
    """The runs with the same channels in the same order."""
    aligned: list[Run] = []
    for run in runs:
        first = aligned[0] if aligned else run
        if abs(run.sfreq - first.sfreq) > 1e-6 * first.sfreq:
            raise InputError(
                f"{run.origin} is sampled at {run.sfreq:g} Hz and {first.origin} at "
                f"{first.sfreq:g} Hz, so they cannot be one session. Put them in separate folders."
            )
        if options.channels or run.channels != first.channels:
            wanted = options.channels or first.channels
            rows = names.pick_channels(run.origin, wanted, run.channels)
            if not options.channels and len(rows) < len(run.channels):
                raise InputError(
                    f"{run.origin} has {len(run.channels)} channels and {first.origin} has "
                    f"{len(rows)}. Choose those that they share with --channels."
                )
            run = replace(run, data=run.data[rows], channels=tuple(run.channels[i] for i in rows))
        aligned.append(run)
    return aligned


def _in_microvolts(run: Run, options: ReadOptions) -> Run:
    data = np.ascontiguousarray(run.data, dtype=np.float64)
    check_finite(run.origin, data, run.channels, run.sfreq)
    factor = MICROVOLTS_PER[options.unit or run.unit]
    return replace(run, data=data if factor == 1 else data * factor, unit="uV")


def _classes_of_events(
    origin: str,
    found: Counter[str],
    options: ReadOptions,
    known: Mapping[str, str] | None,
    *,
    has_window: bool,
) -> dict[str, str]:
    if not found:
        raise InputError(
            f"{origin} has no events, so it holds no trials. If a channel or column has them, "
            "name it with --marker."
        )
    events = sorted(found, key=names.natural)
    listed = names.listing(f"{event} ({found[event]} times)" for event in events)
    if options.events:
        chosen: dict[str, str] = {}
        for typed, name in options.events:
            matches = _events_meant(typed, events, known or {})
            # An absent event keeps its class, with no trials, so that messages can show it.
            chosen |= dict.fromkeys(matches or [typed], name)
        if not any(event in found for event in chosen):
            # One set of options serves a mix of formats, some of which name their own classes.
            wanted = {names.key(name) for _, name in options.events}
            if own := {e: name for e, name in (known or {}).items() if names.key(name) in wanted}:
                return own
            raise InputError(
                f"{origin} has none of the events {names.listing(chosen)}. Its events are "
                f"{listed}. Name some of those in --events."
            )
        spelling = own_classes(list(chosen.values()))
        return {event: spelling[name] for event, name in chosen.items()}
    if known is None:
        standard = (*names.MOTOR_IMAGERY_CLASSES, *names.P300_CLASSES)
        known = {event: name for event, name in own_classes(events).items() if name in standard}
        known = known if len(set(known.values())) > 1 else {}
    if any(event in found for event in known):
        return dict(known)
    example = ",".join(map("=".join, zip(events[-2:], names.MOTOR_IMAGERY_CLASSES, strict=False)))
    raise InputError(
        f"{origin} has the events {listed}. Say which class each trial's event marks"
        + ("" if has_window else ", and the trial's start and end in seconds")
        + f', as in: --events "{example}"'
        + ("" if has_window else " --window 0,3")
    )


def _events_meant(wanted: str, events: list[str], known: Mapping[str, str]) -> list[str]:
    """The events that a typed name stands for: by name, by known class, or by BrainVision code."""
    target = names.key(wanted)
    for spell in (str, lambda event: known.get(event, ""), lambda event: event.rpartition("/")[2]):
        if matches := [event for event in events if names.key(spell(event)) == target]:
            return matches
    return []
