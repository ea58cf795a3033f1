"""What was read from a session's files, without its samples, for a person to check."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.data import names
from harness.data.account import Account
from harness.data.assemble import RecordedRun
from harness.data.assemble.trials import UnusableError
from harness.data.session import Identity, Session, Spans

_SEGMENT_SECONDS = 2
_MOST_SEGMENTS = 200


class Event(NamedTuple):
    """marks: its class, or "" if it marks no trial. used: (markers,), whether each gave a trial."""

    name: str
    marks: str
    markers: Ints
    used: Mask


@dataclass(frozen=True, eq=False)
class Reading:
    """window: a trial in seconds from its marker; None if the files gave no session.

    power: (channels, frequencies), in µV²/Hz, before any filter.
    """

    identity: Identity
    simulated: bool
    channels: tuple[str, ...]
    sfreq: float
    samples: int
    window: tuple[float, float] | None
    in_epochs: bool
    account: Account
    events: list[Event]
    bad: Spans
    warnings: tuple[str, ...]
    frequencies: Floats
    power: Floats


def reading_of(identity: Identity, outcome: Session | UnusableError) -> Reading:
    signal: RecordedRun | Session
    if isinstance(outcome, UnusableError):
        signal, account, window, trials = outcome.run, outcome.account, None, Counter[tuple]()
    else:
        signal, account = outcome, outcome.account or _own_account(outcome)
        window = outcome.offset / outcome.sfreq, (outcome.offset + outcome.length) / outcome.sfreq
        classes = (outcome.classes[label] for label in outcome.labels)
        trials = Counter(zip((outcome.onsets - outcome.offset).tolist(), classes, strict=True))
    return Reading(
        identity,
        isinstance(outcome, Session) and outcome.simulated,
        signal.channels,
        signal.sfreq,
        signal.data.shape[1],
        window,
        bool(signal.padding),
        account,
        _events(account, trials),
        signal.bad,
        signal.warnings,
        *_spectrum(signal.data, signal.sfreq),
    )


def _own_account(session: Session) -> Account:
    source = "simulated" if session.simulated else "as given"
    return Account(
        files=(),
        left_out={},
        rate_from=source,
        unit_from=f"uV, {source}",
        markers=session.onsets - session.offset,
        events=tuple(session.classes[label] for label in session.labels),
        class_of={name: name for name in session.classes},
        joins=(),
    )


def _events(account: Account, trials: Counter[tuple]) -> list[Event]:
    """trials: by marker and class. Of two markers on one sample, only one gave a trial."""
    found: dict[str, list[tuple[int, bool]]] = {}
    for at, event in zip(account.markers.tolist(), account.events, strict=True):
        trial = at, account.class_of.get(event)
        found.setdefault(event, []).append((at, trials[trial] > 0))
        trials[trial] -= 1
    return [
        Event(name, account.class_of.get(name, ""), *map(np.array, zip(*found[name], strict=True)))
        for name in sorted(found, key=lambda e: (e not in account.class_of, names.natural(e)))
    ]


def _spectrum(data: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """The mean periodogram of segments spread over the recording."""
    length = max(1, min(data.shape[1], round(_SEGMENT_SECONDS * sfreq)))
    count = min(_MOST_SEGMENTS, data.shape[1] // length)
    taper, power = np.hanning(length + 2)[1:-1], np.zeros((len(data), length // 2 + 1))
    for start in np.linspace(0, data.shape[1] - length, count).astype(int):
        segment = data[:, start : start + length]
        power += np.abs(np.fft.rfft((segment - segment.mean(axis=1)[:, None]) * taper)) ** 2
    scale = 2 / (max(1, count) * sfreq * (taper**2).sum())
    return np.fft.rfftfreq(length, 1 / sfreq)[1:], scale * power[:, 1:]
