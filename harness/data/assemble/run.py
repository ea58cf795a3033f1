"""What every reader returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from harness.arrays import Ints
from harness.data.session import Spans


@dataclass(frozen=True, eq=False)
class RecordedRun:
    """One unbroken stretch of recording, as its file holds it.

    data: (channels, samples), of any real type, in `unit`.
    markers: (events,), the sample of each event, from 0.
    events: the name of each event.
    codes: the number that an event's name stands for, where the file gives both.
    classes, window: the class of each event, and a trial in seconds, where the file gives them.
    bad: the spans that are annotated as bad.
    epoch, padding: as in `Session`, if the run was laid out from epochs.
    measured: whether `sfreq` was fitted to the samples' times, and so is not exact.
    left_out, rate_from, unit_from: as in `Account`.
    """

    origin: str
    data: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    markers: Ints
    events: Sequence[str]
    unit: str = "uV"
    warnings: tuple[str, ...] = ()
    codes: Mapping[str, str] = field(default_factory=dict)
    classes: Mapping[str, str] | None = None
    window: tuple[float, float] | None = None
    bad: Spans = ()
    epoch: tuple[int, int] | None = None
    padding: int = 0
    measured: bool = False
    left_out: Mapping[str, str] = field(default_factory=dict)
    rate_from: str = "stated in the file"
    unit_from: str = "µV, as the format has it"


def split(run: RecordedRun, breaks: Sequence[int]) -> list[RecordedRun]:
    """The parts of a run that start at these samples."""
    samples = run.data.shape[1]
    inner = sorted({at for at in breaks if 0 < at < samples})
    part_of = np.searchsorted(inner, run.markers, side="right")
    return [
        replace(
            run,
            data=run.data[:, start:stop],
            markers=run.markers[part_of == part] - start,
            events=[run.events[i] for i in np.flatnonzero(part_of == part).tolist()],
            bad=tuple(
                (max(first, start) - start, min(last, stop) - start)
                for first, last in run.bad
                if first < stop and last > start
            ),
        )
        for part, (start, stop) in enumerate(pairwise([0, *inner, samples]))
    ]


def window_samples(window: tuple[float, float], sfreq: float) -> tuple[int, int]:
    """A window in seconds as (offset, length) in samples."""
    return round(window[0] * sfreq), round((window[1] - window[0]) * sfreq)
