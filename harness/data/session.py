"""One continuous recording with its trials."""

import copy
import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.data import names
from harness.data.account import Account
from harness.data.limits import MAX_SFREQ, MAX_TRIALS, MAX_VALUES, check_values
from harness.data.signal import checked_signal, real_array
from harness.errors import InputError
from harness.method import whole_number
from harness.spill import spilled

# The start and end of each span, in samples; they need not be whole.
Spans = tuple[tuple[float, float], ...]
_DROPPED = "Dropped "


class Identity(NamedTuple):
    """What tells a session from every other in a run."""

    database: str
    subject: str
    session: str

    def __str__(self) -> str:
        return f"{self.database}, subject {self.subject}, session {self.session}"


class DroppedTrials(NamedTuple):
    """The trials that were left out for one reason, with the onset and the label of each."""

    seconds: Floats
    labels: Ints
    reason: str

    @property
    def warning(self) -> str:
        return dropped_trials(np.sort(self.seconds), self.reason)

    def renumbered(self, numbers: Ints) -> "DroppedTrials":
        """Return these with the label `numbers[label]`, less the trials for which that is -1."""
        labels = numbers[self.labels]
        return DroppedTrials(self.seconds[labels >= 0], labels[labels >= 0], self.reason)


@dataclass(frozen=True, eq=False)
class Session:
    """One unfiltered recording, and the trials in it.

    Trials are put in time order, and those that do not lie within the recording are dropped,
    with an entry in `warnings`.

    Parameters
    ----------
    database, subject, session : str
        Together they tell it from every other session of a run.
    data : ndarray, shape (channels, samples)
        In µV.
    sfreq : float
        The sampling rate, in Hz.
    channels : tuple of str
        Their names.
    onsets : ndarray, shape (trials,)
        The first sample of each trial, from 0. `offset` is included.
    labels : ndarray, shape (trials,)
        Positions in `classes`.
    classes : tuple of str
        Their names.
    length : int
        Samples per trial.
    offset : int
        Samples from a trial's marker to its onset.
    simulated : bool
        Whether no person was recorded, which every output then says.
    credit : str
        Who recorded the data, and its licence, where known.
    warnings : tuple of str
        What was noticed in reading it.
    padding : int
        Mirrored samples on each side of a trial, if the recording was laid out from epochs.
    epoch : pair of int, optional
        Then also the start and end of each epoch, in samples from its marker.
    bad : tuple of pairs of float
        The start and end of each span that is annotated as bad, in samples.
    account : Account, optional
        What the readers found in the files, and made of it.
    fold_order : {"time", "class"}
        The order in which its trials are dealt into unshuffled folds, unless one is asked for.
    drops : tuple of DroppedTrials
        The trials of known class that `warnings` reports as dropped.

    Raises
    ------
    InputError
        If the parts do not fit together, or the signal is not finite.

    Examples
    --------
    >>> import harness
    >>> import numpy as np
    >>> signal = np.random.default_rng(0).normal(0, 10, (2, 1000))
    >>> session = harness.Session(
    ...     "Mine", "1", "1", signal, sfreq=100, channels=("C3", "C4"), length=200,
    ...     onsets=np.array([100, 400, 700]), labels=np.array([0, 1, 0]), classes=("feet", "rest"),
    ... )
    >>> session.counts
    {'feet': 2, 'rest': 1}
    """

    database: str
    subject: str
    session: str
    data: Floats
    sfreq: float
    channels: tuple[str, ...]
    onsets: Ints
    labels: Ints
    classes: tuple[str, ...]
    length: int
    offset: int = 0
    simulated: bool = False
    credit: str = ""
    warnings: tuple[str, ...] = ()
    padding: int = 0
    epoch: tuple[int, int] | None = None
    bad: Spans = ()
    account: Account | None = None
    fold_order: str = "time"
    drops: tuple[DroppedTrials, ...] = ()

    def __post_init__(self) -> None:
        self._set(**{field: names.as_name(getattr(self, field)) for field in Identity._fields})
        name = self.name
        self._set(
            sfreq=checked_sfreq(f"{name}: the sampling rate", self.sfreq),
            channels=_distinct(name, "channel", [names.as_name(n) for n in self.channels]),
            classes=_distinct(name, "class", [names.class_name(n) for n in self.classes]),
            length=whole_number(f"{name}: the trial length in samples", self.length, 2, MAX_VALUES),
            offset=whole_number(f"{name}: the offset", self.offset, -MAX_VALUES, MAX_VALUES),
            onsets=_whole_numbers(name, "the onsets", self.onsets),
            labels=_whole_numbers(name, "the labels", self.labels),
            warnings=tuple(self.warnings),
        )
        self._set(data=checked_signal(name, self.data, self.channels, self.sfreq))
        self._check_labels()
        self._order_trials()
        self._drop_trials_outside()
        check_values(
            f"{name}: cutting {len(self.onsets):,} trials of {self.length:,} samples",
            len(self.onsets) * len(self.channels) * self.length,
        )

    @property
    def name(self) -> str:
        return str(Identity(self.database, self.subject, self.session))

    @property
    def counts(self) -> dict[str, int]:
        """Trials per class."""
        counts = np.bincount(self.labels, minlength=len(self.classes))
        return dict(zip(self.classes, counts.tolist(), strict=True))

    @property
    def joins(self) -> tuple[int, ...]:
        """The first sample of each run after the first."""
        return self.account.joins if self.account else ()

    @property
    def dropped(self) -> list[str]:
        """The warnings that say how many trials were dropped, and why."""
        return [warning for warning in self.warnings if warning.startswith(_DROPPED)]

    def has_classes(self, classes: Sequence[str]) -> bool:
        """Whether each of these classes has a trial. Letter case and spacing do not matter."""
        return all(map(self._classes_meant, classes))

    def select(self, classes: Sequence[str]) -> "Session":
        """Keep the trials of these classes, and number the classes in the order given.

        A tag chooses as in MNE: `left` stands for `left/early` and `left/late`.
        """
        numbers = np.full(len(self.classes), -1)
        for number, name in enumerate(classes):
            meant = self._classes_meant(name)
            if not meant:
                present = {other: count for other, count in self.counts.items() if count}
                raise InputError(
                    f"{self.name} has no trial of the class {name}."
                    f"{names.suggestion(name, present)} Its classes are "
                    f"{names.listing(f'{other} ({n} trials)' for other, n in present.items())}."
                )
            twice = [self.classes[index] for index in meant if numbers[index] >= 0]
            if twice:
                raise InputError(
                    f"The class {twice[0]} is named twice in {names.listing(classes)}. "
                    "Name different classes."
                )
            numbers[meant] = number
        labels = numbers[self.labels]
        kept = labels >= 0
        # A trial that was dropped from another class is no loss to this task.
        drops = {drop.warning: drop.renumbered(numbers) for drop in self.drops}
        warnings = [
            drops[warning].warning if warning in drops else warning
            for warning in self.warnings
            if warning not in drops or len(drops[warning].labels)
        ]
        return replace(
            self,
            onsets=self.onsets[kept],
            labels=labels[kept],
            classes=tuple(classes),
            warnings=tuple(warnings),
            drops=tuple(drop for drop in drops.values() if len(drop.labels)),
        )

    def pick(self, channels: Sequence[str]) -> "Session":
        """Keep these channels, in the order given. Letter case and padding dots do not matter."""
        rows = names.pick_channels(self.name, channels, self.channels)
        return replace(self, data=self.data[rows], channels=tuple(self.channels[i] for i in rows))

    def spilled(self) -> "Session":
        """The same session. If it is large, its samples are mapped from a temporary file."""
        twin = copy.copy(self)  # `replace` would check the samples again, and read them all back.
        twin._set(data=spilled(self.data))
        return twin

    def checksum(self) -> str:
        """SHA-256 of everything that a result depends on."""
        header = [self.data.shape, self.sfreq, self.length, self.offset, self.classes]
        digest = hashlib.sha256(json.dumps(header).encode())
        for array in (self.data, self.onsets, self.labels):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def _set(self, **fields: Any) -> None:
        for field, value in fields.items():
            object.__setattr__(self, field, value)

    def _classes_meant(self, name: str) -> list[int]:
        index = names.find(name, self.classes)
        tagged = [
            i for i, own in enumerate(self.classes) if "/" in own and names.has_tags(own, name)
        ]
        return [i for i in (tagged if index is None else [index]) if (self.labels == i).any()]

    def _check_labels(self) -> None:
        if len(self.onsets) != len(self.labels):
            raise InputError(
                f"{self.name} has {len(self.onsets)} onsets and {len(self.labels)} labels. "
                "Give one label for each trial."
            )
        if not 0 < len(self.onsets) <= MAX_TRIALS:
            raise InputError(
                f"{self.name} has {len(self.onsets):,} trials; it needs from 1 to {MAX_TRIALS:,}."
            )
        if self.labels.min() < 0 or self.labels.max() >= len(self.classes):
            raise InputError(
                f"{self.name}: labels must be positions, from 0, among its {len(self.classes)} "
                f"classes, but they run from {self.labels.min()} to {self.labels.max()}."
            )

    def _order_trials(self) -> None:
        order = np.argsort(self.onsets, kind="stable")
        self._set(onsets=self.onsets[order], labels=self.labels[order])
        repeated = np.r_[False, np.diff(self.onsets) == 0]
        clashes = np.flatnonzero(repeated & np.r_[False, np.diff(self.labels) != 0])
        if len(clashes):
            at = clashes[0]
            raise InputError(
                f"{self.name}: the trial at {self.onsets[at] / self.sfreq:.3f} s is marked both "
                f"{self.classes[self.labels[at - 1]]} and {self.classes[self.labels[at]]}. "
                "Choose events that do not coincide, with --events."
            )
        self._drop(repeated, "marked a second time on the same sample")

    def _drop_trials_outside(self) -> None:
        samples = self.data.shape[1]
        self._drop(self.onsets + self.length > samples, "running past the end of the recording")
        # Eegle leaves these out, and every engine must see the same trials.
        self._drop(self.onsets < 1, "starting on or before the first sample")
        markers = self.onsets - self.offset
        self._drop((markers < 0) | (markers >= samples), "marked outside the recording")
        if not len(self.onsets):
            raise InputError(
                f"{self.name}: no trial of {self.length / self.sfreq:g} s fits in the recording, "
                f"which lasts {samples / self.sfreq:g} s. "
                + "".join(f"{text} " for text in self.dropped)
                + "Check --window, which is in seconds."
            )

    def _drop(self, dropped: Mask, reason: str) -> None:
        if dropped.any():
            drop = DroppedTrials(self.onsets[dropped] / self.sfreq, self.labels[dropped], reason)
            self._set(
                onsets=self.onsets[~dropped],
                labels=self.labels[~dropped],
                warnings=(*self.warnings, drop.warning),
                drops=(*self.drops, drop),
            )


def dropped_trials(seconds: Floats, reason: str) -> str:
    """The warning for the trials at these times."""
    trials = "1 trial" if len(seconds) == 1 else f"{len(seconds)} trials"
    return f"{_DROPPED}{trials} {reason}, at {names.listing((f'{s:.3f} s' for s in seconds), 5)}."


def no_trial_left(name: str, marked: int, dropped: Sequence[str]) -> InputError:
    return InputError(
        f"{name}: none of its {marked:,} trials is left. {' '.join(dropped)} "
        "Try a shorter --window; --dry-run shows the events and the breaks."
    )


def checked_sfreq(what: str, value: Any) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 1 <= value <= MAX_SFREQ:  # type: ignore[operator]
        return float(value)
    raise InputError(f"{what} must be a number of hertz from 1 to {MAX_SFREQ:,}, not {value}.")


def _distinct(name: str, kind: str, given: list[str]) -> tuple[str, ...]:
    repeated = [text for text, count in Counter(given).items() if count > 1]
    if repeated:
        raise InputError(f"{name} has the {kind} name {repeated[0]} twice. Rename one of them.")
    return tuple(given)


def _whole_numbers(name: str, what: str, value: Any) -> Ints:
    array = real_array(name, what, value)
    if array.ndim != 1 or not ((np.abs(array) < 2.0**53) & (array == np.rint(array * 1.0))).all():
        raise InputError(f"{name}: {what} must be a row of whole numbers, one for each trial.")
    return array.astype(np.int64)
