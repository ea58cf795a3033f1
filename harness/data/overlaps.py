"""Trials that share samples. On two sides of a fold, they let a model see its test trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.data.session import Session

# Further neighbours add nothing: they are linked through the nearer ones.
_MOST_NEIGHBOURS = 32
# Agreement counts if it is this many standard deviations above chance, and this share of the way
# from chance to full agreement.
_LEAST_Z, _LEAST_KAPPA = 3.0, 0.2
# Epochs are matched by this many samples, to this share of a typical step between samples.
_MATCHED_SAMPLES, _MATCH = 8, 0.02


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The pairs of trials that share samples, among `trials` trials.

    first, second: (pairs,), their indices.
    shared: (pairs,), the share of a trial's length that they have in common.
    """

    trials: int
    first: Ints
    second: Ints
    shared: Floats

    @classmethod
    def none(cls, trials: int) -> Self:
        return cls(trials, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence["Overlaps"]) -> Self:
        """Of several sessions' trials, end to end."""
        starts = np.cumsum([0, *(part.trials for part in parts)]).tolist()
        return cls(
            starts[-1],
            np.concatenate([part.first + at for part, at in zip(parts, starts, strict=False)]),
            np.concatenate([part.second + at for part, at in zip(parts, starts, strict=False)]),
            np.concatenate([part.shared for part in parts]),
        )

    def only(self, pairs: Mask) -> "Overlaps":
        return Overlaps(self.trials, self.first[pairs], self.second[pairs], self.shared[pairs])

    def within_classes(self, labels: Ints) -> "Overlaps":
        return self.only(labels[self.first] == labels[self.second])

    def tell_the_class(self, labels: Ints) -> bool:
        """Whether they agree in class more often than chance; in a P300 stream they do not."""
        if not len(self.shared):
            return False
        shares = np.bincount(labels) / len(labels)
        a, b = labels[self.first], labels[self.second]
        chance = (shares**2).sum()
        # Centred on both trials' classes, the terms are uncorrelated even if they share a trial.
        excess = self.shared @ ((a == b) - shares[a] - shares[b] + chance)
        variance = (chance - 2 * (shares**3).sum() + chance**2) * (self.shared**2).sum()
        least = (
            _LEAST_Z * np.sqrt(max(variance, 0)),
            _LEAST_KAPPA * (1 - chance) * self.shared.sum(),
        )
        return bool(excess > max(*least, 1e-9))

    def groups(self) -> Ints:
        """(trials,), equal for the trials that a chain of overlaps links."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        links = coo_array((self.shared, (self.first, self.second)), (self.trials, self.trials))
        return connected_components(links, directed=False)[1].astype(np.int64)

    def warnings(self, labels: Ints, folds: Ints) -> list[str]:
        """folds: (trials,), the fold that tests each."""
        alike = self.within_classes(labels)
        across = alike.only(folds[alike.first] != folds[alike.second])
        if not (len(across.shared) and self.tell_the_class(labels)):
            return []
        return [
            f"{len(np.union1d(across.first, across.second))} of {self.trials} trials overlap a "
            "trial of their class in another fold, so the model is tested on samples that it was "
            "trained on, and the score may be too high. --group-overlaps keeps them in one fold."
        ]

    def per_group(self, labels: Ints) -> float:
        """How many trials count as one independent draw, on average."""
        if not self.tell_the_class(labels):
            return 1.0
        return self.trials / float(self.within_classes(labels).groups().max() + 1)


def dependence_warnings(per_group: float) -> list[str]:
    """Grouped folds end the leak, but a test that counts trials still counts too many."""
    warning = (
        f"Trials share samples in groups of {per_group:.3g}, on average. z and p count them as "
        "independent, and so overstate any departure from chance."
    )
    return [warning] if per_group > 1 else []


def overlaps_of(session: Session, kept: Ints | None = None) -> Overlaps:
    """kept: the trials to look at, rising; by default, all."""
    onsets = session.onsets if kept is None else session.onsets[kept]
    if session.padding:
        return _by_samples(session.data, onsets, session.length)
    first, second = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for lag in range(1, _MOST_NEIGHBOURS + 1):
        first.append(np.flatnonzero(onsets[lag:] - onsets[:-lag] < session.length))
        second.append(first[-1] + lag)
    a, b = np.concatenate(first), np.concatenate(second)
    return Overlaps(len(onsets), a, b, 1 - (onsets[b] - onsets[a]) / session.length)


def _by_samples(data: Floats, onsets: Ints, length: int) -> Overlaps:
    """Epochs do not say where they were cut, so look for each one's start in all the others.

    The steps between samples are compared, as a baseline leaves those unchanged.
    """
    width, generator = length - _MATCHED_SAMPLES, np.random.default_rng(0)
    mixed = np.diff(generator.normal(size=len(data)) @ data)
    steps = mixed[onsets[:, None] + np.arange(length - 1)]
    tolerance = _MATCH * np.median(np.abs(steps))
    if width < 1 or not tolerance > 0:
        return Overlaps.none(len(onsets))
    levels = np.rint((steps / tolerance).clip(-1e15, 1e15)).astype(np.int64)
    weights = generator.integers(2**62, size=_MATCHED_SAMPLES)
    keys = sum(weight * levels[:, at : at + width] for at, weight in enumerate(weights))
    starts = np.asarray(keys)[:, 0]
    order = np.argsort(starts, kind="stable")
    found = order[np.searchsorted(starts[order], keys).clip(max=len(order) - 1)]
    # A flat stretch would match any other.
    first, shift = np.nonzero((starts[found] == keys) & (keys != 0))
    second = found[first, shift]
    probes = np.rint(np.linspace(0, 1, 16) * (length - 2 - shift[:, None])).astype(np.int64)
    errors = steps[first[:, None], shift[:, None] + probes] - steps[second[:, None], probes]
    same = (np.abs(errors) < tolerance).all(axis=1) & (first != second)
    return Overlaps(len(onsets), first, second, 1 - shift / length).only(same)
