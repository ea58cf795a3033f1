"""From what a reader found in its files to a `Session`: the same steps for every format."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from harness.arrays import Ints
from harness.data import names
from harness.data.events import classes_of_events, event_warnings
from harness.data.limits import check_shape
from harness.data.options import ReadOptions
from harness.data.session import Identity, Session, dropped_trials
from harness.data.signal import MICROVOLTS_PER, check_finite
from harness.errors import InputError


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
    class_of = classes_of_events(first.origin, found, options, classes, has_window=bool(window))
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
    warnings += event_warnings(found, class_of) if options.events else []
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
        labels += [class_names.index(class_of[run.events[i]]) for i in kept.tolist()]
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
            [run.events[i] for i in np.flatnonzero(part_of == part).tolist()],
            run.unit,
            run.warnings,
        )
        for part, (start, stop) in enumerate(pairwise([0, *inner, samples]))
    ]


def window_samples(window: tuple[float, float], sfreq: float) -> tuple[int, int]:
    """A window in seconds as (offset, length) in samples."""
    return round(window[0] * sfreq), round((window[1] - window[0]) * sfreq)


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
