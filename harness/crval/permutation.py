"""The exact test against chance: cross-validate again and again, with the labels permuted."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Ints
from harness.core.scores import confusion_matrices, fold_accuracies
from harness.crval.result import CrvalResult
from harness.data.overlaps import Overlaps
from harness.errors import InputError
from harness.messages import announce, duration
from harness.method import whole_number
from harness.runs.splits import folds_of_groups, stratified_folds

MOST_PERMUTATIONS = 1_000_000
_MOST_REDRAWS = 1000
# Equal accuracies must count as equal, whatever the order in which their folds were summed.
_TIE = 1e-12
_SECONDS_WORTH_A_NOTICE = 5


@dataclass(frozen=True)
class PermutationTest:
    """How many permutations to draw, and how the real labels' folds were made.

    Each permutation gets new folds by the same rule, since stratified folds depend on the labels.
    """

    count: int
    seed: int | None
    class_order: tuple[int, ...]
    overlaps: Overlaps | None
    group_overlaps: bool

    def added_to(self, result: CrvalResult, predict: Callable[[Ints, Ints], Ints]) -> CrvalResult:
        """Return the result with its `p_permutation`.

        predict: cross-validates with these labels and folds, and returns each trial's prediction.
        """
        if not self.count:
            return result
        real, classes = result.label_indices, len(result.classes)
        units, groups = self._units(real), self._groups(real, result.folds)
        generator = np.random.default_rng(self.seed or 0)
        as_good, start = 0, time.monotonic()
        for done in range(1, self.count + 1):
            labels, folds = self._draw(result, units, groups, generator)
            confusions = confusion_matrices(labels, predict(labels, folds), folds, classes)
            as_good += fold_accuracies(confusions, result.scoring).mean() >= result.accuracy - _TIE
            expected = (time.monotonic() - start) * self.count / done
            if done == 3 and expected > _SECONDS_WORTH_A_NOTICE:
                announce(f"{self.count} permutations will take about {duration(expected)}")
        # The real labels count as one of the permutations, which makes the test exact.
        p = float(1 + as_good) / (1 + self.count)
        return replace(result, p_permutation=p, permutations=self.count)

    def _units(self, labels: Ints) -> Ints:
        """Return each trial's unit. Trials that share samples and a class keep one label."""
        if self.overlaps and self.overlaps.tell_the_class(labels):
            return self.overlaps.within_classes(labels).groups()
        return np.arange(len(labels))

    def _groups(self, labels: Ints, folds: Ints) -> Ints | None:
        """Return the groups that the real folds keep together, or None if they keep none."""
        overlaps = self.overlaps
        if not (self.group_overlaps and overlaps and len(overlaps.shared)):
            return None
        if (folds[overlaps.first] == folds[overlaps.second]).all():
            return overlaps.groups()
        return self._units(labels) if overlaps.tell_the_class(labels) else None

    def _draw(
        self, result: CrvalResult, units: Ints, groups: Ints | None, generator: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """Return permuted labels and their folds, in which every fold tests every class."""
        n_folds = len(result.accuracies)
        first_trials = np.unique(units, return_index=True)[1]
        for _ in range(_MOST_REDRAWS):
            labels = generator.permutation(result.label_indices[first_trials])[units]
            if np.bincount(labels).min() < n_folds:
                continue
            if groups is None:
                return labels, stratified_folds(labels, n_folds, self.seed, self.class_order)
            folds = folds_of_groups(labels, groups, n_folds, self.seed)
            if folds is not None:
                return labels, folds
        raise InputError(
            f"--permutations found no other labels that fill {n_folds} folds, because the trials "
            "overlap in too few groups. Use fewer --folds, or a shorter --window."
        )


def checked_permutations(count: int) -> int:
    return whole_number("--permutations", count, 0, MOST_PERMUTATIONS)
