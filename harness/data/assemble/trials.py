"""Turning the events of a session's runs into its trials."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.arrays import Ints, Mask
from harness.data import names
from harness.data.account import Account
from harness.data.assemble.events import classes_of_events
from harness.data.assemble.graz import with_rejected_trials
from harness.data.assemble.joining import aligned, level
from harness.data.assemble.run import RecordedRun, window_samples
from harness.data.limits import check_shape
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.session import DroppedTrials, Identity, Session, Spans, no_trial_left
from harness.errors import InputError

# Markers of one class within this time are one marker, sent twice.
_DOUBLED_SECONDS = 0.02


class UnusableError(InputError):
    """The files were read, but give no session. `--dry-run` still shows what is in them."""

    def __init__(self, message: str, run: RecordedRun, account: Account) -> None:
        super().__init__(message)
        self.run, self.account = run, account

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


def assemble(
    identity: Identity,
    runs: Sequence[RecordedRun],
    options: ReadOptions,
    *,
    classes: Mapping[str, str] | None = None,
    window: tuple[float, float] | None = None,
    credit: str = "",
    plain_join: bool = False,
) -> Session:
    """Join runs end to end, and turn their events into trials.

    classes, window: the class of each event, and a trial's start and end in seconds, where the
        format gives them. The user's options come first.
    plain_join: leave any step between runs in place, as the study does.
    """
    runs = [with_rejected_trials(run, options) for run in aligned(runs, options)]
    whole, account = _joined(identity, runs, plain_join)
    try:
        return _with_trials(identity, runs, whole, account, options, classes, window, credit)
    except InputError as error:
        raise UnusableError(str(error), whole, account) from None


def _joined(
    identity: Identity, runs: Sequence[RecordedRun], plain_join: bool
) -> tuple[RecordedRun, Account]:
    first = runs[0]
    *starts, samples = np.cumsum([0, *(run.data.shape[1] for run in runs)]).tolist()
    check_shape(identity, len(first.channels), samples)
    data = np.hstack([run.data for run in runs]) if len(runs) > 1 else first.data
    if not plain_join:
        level(data, starts[1:], first.sfreq)
    placed = list(zip(starts, runs, strict=True))
    whole = replace(
        first,
        data=data,
        markers=np.concatenate([at + run.markers for at, run in placed]).astype(np.int64),
        events=[event for run in runs for event in run.events],
        codes={event: code for run in runs for event, code in run.codes.items()},
        bad=tuple((at + a, at + b) for at, run in placed for a, b in run.bad),
        warnings=tuple(dict.fromkeys(warning for run in runs for warning in run.warnings)),
    )
    left_out = {name: why for run in runs for name, why in run.left_out.items()}
    return whole, Account(
        files=tuple(dict.fromkeys(run.origin for run in runs)),
        left_out={name: why for name, why in left_out.items() if name not in first.channels},
        rate_from=first.rate_from,
        unit_from="; ".join(dict.fromkeys(run.unit_from for run in runs)),
        markers=whole.markers,
        events=tuple(whole.events),
        class_of={},
        joins=tuple(starts[1:]),
    )


def _with_trials(
    identity: Identity,
    runs: Sequence[RecordedRun],
    whole: RecordedRun,
    account: Account,
    options: ReadOptions,
    classes: Mapping[str, str] | None,
    window: tuple[float, float] | None,
    credit: str,
) -> Session:
    sfreq, markers, events = whole.sfreq, whole.markers, whole.events
    epoch = _shared_epoch(runs)
    window = options.window or window or _own_window(runs, epoch)
    class_of, notes = classes_of_events(
        whole.origin,
        Counter(events),
        options,
        _own_classes(runs) if classes is None else classes,
        whole.codes,
        has_window=bool(window),
    )
    offset, length = _trial_samples(whole, window, epoch)
    edges = np.array([0, *account.joins, whole.data.shape[1]])
    run_of = np.repeat(np.arange(len(runs)), [len(run.events) for run in runs])
    class_names = list(dict.fromkeys(class_of.values()))
    number_of = {event: class_names.index(name) for event, name in class_of.items()}
    labels = np.array([number_of.get(event, -1) for event in events], dtype=np.int64)
    onsets, kept = markers + offset, labels >= 0
    marked, drops = int(kept.sum()), []

    def drop(which: Mask, reason: str) -> None:
        which = which & kept
        if which.any():
            drops.append(DroppedTrials(onsets[which] / sfreq, labels[which], reason))
            kept[which] = False

    doubled = _doubled(markers, labels + len(class_names) * run_of, kept, _DOUBLED_SECONDS * sfreq)
    drop(doubled, f"marked a second time within {_DOUBLED_SECONDS * 1000:g} ms")
    # Session itself reports what falls off either end of the whole.
    early = (onsets < edges[run_of]) & (run_of > 0)
    late = (onsets + length > edges[run_of + 1]) & (run_of < len(runs) - 1)
    files = names.listing(
        dict.fromkeys(Path(runs[i].origin).name for i in run_of[(early | late) & kept]), 4
    )
    drop(early | late, f"running over a break in the recording ({files})")
    spoilt = _touching(onsets, length, whole.bad) & kept
    if whole.bad:
        note_use("drop_bad")
    if options.drop_bad:
        drop(spoilt, "overlapping a span annotated as bad")
    elif count := int(spoilt.sum()):
        notes.append(
            f"Kept {count} trial{'s' if count > 1 else ''} that a span annotated as bad "
            "touches; --drop-bad leaves such trials out."
        )
    dropped = [trials.warning for trials in drops]
    if not kept.any():
        raise no_trial_left(str(identity), marked, dropped)

    return Session(
        *identity,
        data=whole.data,
        sfreq=sfreq,
        channels=whole.channels,
        onsets=onsets[kept],
        labels=labels[kept],
        classes=tuple(class_names),
        length=length,
        offset=offset,
        credit=credit,
        warnings=(*whole.warnings, *notes, *dropped),
        padding=min(run.padding for run in runs),
        epoch=epoch,
        bad=whole.bad,
        account=replace(account, class_of=class_of),
        drops=tuple(drops),
    )


def _shared_epoch(runs: Sequence[RecordedRun]) -> tuple[int, int] | None:
    epochs = [run.epoch for run in runs if run.epoch]
    if not epochs:
        return None
    first, stop = max(start for start, _ in epochs), min(end for _, end in epochs)
    if stop - first < 2:
        raise InputError(
            f"{runs[0].origin} and the other files of its session hold epochs that share no time "
            "from their markers. Put them in separate folders."
        )
    return first, stop


def _own_window(
    runs: Sequence[RecordedRun], epoch: tuple[int, int] | None
) -> tuple[float, float] | None:
    if epoch:
        return epoch[0] / runs[0].sfreq, epoch[1] / runs[0].sfreq
    return runs[0].window if len({run.window for run in runs}) == 1 else None


def _own_classes(runs: Sequence[RecordedRun]) -> dict[str, str] | None:
    if any(run.classes is None for run in runs):
        return None
    return {event: name for run in runs for event, name in (run.classes or {}).items()}


def _trial_samples(
    run: RecordedRun, window: tuple[float, float] | None, epoch: tuple[int, int] | None
) -> tuple[int, int]:
    if window is None:
        raise InputError(
            f"{run.origin} does not say how long a trial lasts. Add --window START,END, in "
            "seconds from the marker, such as --window 0,3."
        )
    offset, length = window_samples(window, run.sfreq)
    if epoch and not epoch[0] <= offset <= epoch[1] - length:
        raise InputError(
            f"{run.origin} covers {epoch[0] / run.sfreq:g} to {epoch[1] / run.sfreq:g} s from "
            f"each marker. Choose a --window within that, not {window[0]:g},{window[1]:g}."
        )
    return offset, length


def _doubled(markers: Ints, kinds: Ints, wanted: Mask, reach: float) -> Mask:
    """The markers that follow a kept one of their kind within `reach` samples."""
    doubled = np.zeros(len(markers), bool)
    last: dict[int, int] = {}
    order = np.argsort(markers, kind="stable")
    for index in order[wanted[order]].tolist():
        kind, at = int(kinds[index]), int(markers[index])
        doubled[index] = kind in last and at - last[kind] <= reach
        if not doubled[index]:
            last[kind] = at
    return doubled


def _touching(onsets: Ints, length: int, spans: Spans) -> Mask:
    """MNE's rule: a span starts before the trial ends, and ends after it starts."""
    if not spans:
        return np.zeros(len(onsets), bool)
    firsts, lasts = np.array(sorted(spans)).T
    latest = np.r_[-np.inf, np.maximum.accumulate(lasts)]
    return latest[np.searchsorted(firsts, onsets + length)] > onsets
