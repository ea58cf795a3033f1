"""The sessions of a study, as cached epochs with their labels and meta features."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from harness.arrays import Floats, Ints
from harness.data import names
from harness.data.overlaps import Overlaps
from harness.erp.cache import cached, load_epochs
from harness.erp.epochs import Epochs
from harness.errors import InputError
from harness.messages import capped
from harness.runs.store import key_of


class Layout(NamedTuple):
    """What the epochs of one model must share. start: seconds from marker to first sample."""

    channels: tuple[str, ...]
    sfreq: float
    samples: int
    start: float


@dataclass(frozen=True, eq=False)
class Piece:
    """One session's trials, whose signals lie in the cache under `stem`.

    labels: (trials,), 0 or 1; None for a test session.
    rank, flat: as `cached` gives them.
    """

    name: str
    subject: str
    stem: Path
    layout: Layout
    ids: tuple[str, ...]
    labels: Ints | None
    meta: Mapping[str, Floats]
    rank: int
    flat: Sequence[int]
    overlaps: Overlaps | None = None

    def epochs(self) -> Epochs:
        signals, covariances = load_epochs(self.stem)
        return Epochs(signals, np.full(len(signals), self.subject), self.meta, covariances)

    @cached_property
    def checksum(self) -> str:
        labels = None if self.labels is None else self.labels.tolist()
        meta = [(name, values.tolist()) for name, values in self.meta.items()]
        return key_of(self.subject, self.stem.name, labels, meta)


@dataclass
class Study:
    """classes: the names of labels 0 and 1. skipped: why each unusable session was left out.

    leaks: the warnings of trials that overlap across folds. drifts: those of classes that follow
    time. doubts: those of guessed subjects, which matter only where subjects are held out.
    """

    classes: tuple[str, ...] = ()
    pieces: list[Piece] = field(default_factory=list)
    simulated: bool = False
    credits: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    leaks: list[str] = field(default_factory=list)
    drifts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def layout(self) -> Layout:
        return self.pieces[0].layout

    def subjects(self, *, labelled: bool) -> list[str]:
        found = {p.subject for p in self.pieces if (p.labels is not None) == labelled}
        return sorted(found, key=names.natural)

    def of(self, subject: str) -> list[Piece]:
        return [piece for piece in self.pieces if piece.subject == subject]

    def ids(self, subject: str) -> list[str]:
        return [trial for piece in self.of(subject) for trial in piece.ids]

    def labels(self, subject: str) -> Ints:
        return np.concatenate([p.labels for p in self.of(subject) if p.labels is not None])

    def overlaps(self, subject: str) -> Overlaps:
        pieces = [piece for piece in self.of(subject) if piece.labels is not None]
        return Overlaps.joined([p.overlaps or Overlaps.none(len(p.ids)) for p in pieces])

    def shuffle_labels(self, seed: int) -> None:
        """Across all subjects, so that not even a subject's error rate is left to learn."""
        labels = [piece.labels for piece in self.pieces if piece.labels is not None]
        mixed = np.random.default_rng(seed).permutation(np.concatenate(labels))
        parts = np.split(mixed, np.cumsum([len(each) for each in labels])[:-1])
        self.pieces = [replace(p, labels=part) for p, part in zip(self.pieces, parts, strict=True)]

    def align(self) -> None:
        """Bring every session to the commonest layout in training; skip one that cannot follow."""
        training = [piece.layout for piece in self.pieces if piece.labels is not None]
        if not training:
            raise InputError(self.why_empty("training"))
        usual = Counter(training).most_common(1)[0][0]
        usual = _shared_time(usual, training)
        aligned = []
        for piece in self.pieces:
            try:
                aligned.append(piece if piece.layout == usual else self._aligned(piece, usual))
            except InputError as error:
                self.skipped.append(str(error))
        self.pieces = aligned

    def why_empty(self, part: str) -> str:
        return " ".join([f"No {part} session can be used.", *capped(self.skipped)])

    def _aligned(self, piece: Piece, usual: Layout) -> Piece:
        own = piece.layout
        try:
            rows = names.pick_channels(piece.name, usual.channels, own.channels)
        except InputError as error:
            raise InputError(f"{error} Choose those that all share with --channels.") from None
        times, wanted = _times(own), _times(usual)
        slack = 1.5 / min(own.sfreq, usual.sfreq)
        if wanted[0] < times[0] - slack or wanted[-1] > times[-1] + slack:
            raise InputError(
                f"{piece.name}: its trials run from {times[0]:.2f} to {times[-1]:.2f} s, and the "
                f"others from {wanted[0]:.2f} to {wanted[-1]:.2f} s. Give one --window."
            )
        if own.sfreq == usual.sfreq and own[2:] != usual[2:]:
            self.warnings.append(
                f"{piece.name}: its epochs were cut to the time that all share, {wanted[0]:.2f} to "
                f"{wanted[-1]:.2f} s from the marker."
            )
        elif own[1:] != usual[1:]:
            self.warnings.append(
                f"{piece.name}: its epochs of {own.samples} samples at {own.sfreq:g} Hz were "
                f"interpolated to the others' {usual.samples} at {usual.sfreq:g} Hz."
            )
        extra = [name for row, name in enumerate(own.channels) if row not in rows]
        if extra:
            self.warnings.append(
                f"{piece.name}: left out {names.listing(extra)}, which others lack."
            )

        def compute() -> Floats:
            signals = load_epochs(piece.stem)[0][:, rows]
            # The band-pass has left nothing that a lower rate could alias.
            at = wanted.clip(times[0], times[-1])
            return signals if own[1:] == usual[1:] else CubicSpline(times, signals, axis=2)(at)

        stem = piece.stem.with_name(key_of(piece.stem.name, rows, usual))
        return replace(piece, stem=stem, layout=usual, **cached(stem, compute))


def _shared_time(usual: Layout, layouts: Sequence[Layout]) -> Layout:
    """Epochs that start at different times are cut to what they share, if that is a fair part."""
    times, slack = _times(usual), 1.5 / usual.sfreq
    if all(abs(layout.start - usual.start) <= slack for layout in layouts):
        return usual
    first = max(layout.start for layout in layouts)
    last = min(_times(layout)[-1] for layout in layouts)
    shared = times[(times > first - slack / 3) & (times < last + slack / 3)]
    if 3 * len(shared) < len(times):
        return usual
    return usual._replace(samples=len(shared), start=float(shared[0]))


def _times(layout: Layout) -> Floats:
    return layout.start + np.arange(layout.samples) / layout.sfreq
