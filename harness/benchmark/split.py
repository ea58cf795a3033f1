"""The inputs of one step of a pipeline, in one fold."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from harness.arrays import Ints

# The domain of the tested session, for pyRiemann's transfer steps.
TARGET = "target"
# What a step can ask for through scikit-learn's metadata routing. The names are MOABB's.
SUBJECTS = "subjects"
UNLABELLED, LABELLED, LABELS = "X_target_unlabeled", "X_target_labeled", "y_target_labeled"


class Domains(NamedTuple):
    """What pyRiemann's transfer steps are fitted on, besides the training trials.

    train: the name of each training trial's domain.
    calibration: the known trials of the tested session, as the steps so far left them, or None.
    labels: their labels, if those are known too.
    tests: while tuning, the domains of the test trials, which are then training trials too.
    """

    train: NDArray
    calibration: Any = None
    labels: Ints | None = None
    tests: NDArray | None = None


class Split(NamedTuple):
    """Training trials, and one or more sets of test trials.

    classes: what the steps are told in place of each label.
    metadata: what a step gets if it asks for it.
    domains: only for a pipeline that holds one of pyRiemann's transfer steps.
    recorded: whether every answer is kept, and not only the score.
    """

    train: Any
    labels: Ints
    tests: Sequence[Any]
    test_labels: Sequence[Ints]
    classes: NDArray
    metadata: Mapping[str, Any]
    domains: Domains | None = None
    recorded: bool = True

    def for_tuning(self, train: Ints, test: Ints) -> "Split":
        """Return a split of the training trials alone, at these positions among them."""
        metadata, domains = dict(self.metadata), self.domains
        if SUBJECTS in metadata:
            metadata[SUBJECTS] = metadata[SUBJECTS][train]
        if domains:
            domains = domains._replace(train=domains.train[train], tests=domains.train[test])
        return Split(
            self.train[train],
            self.labels[train],
            [self.train[test]],
            [self.labels[test]],
            self.classes,
            metadata,
            domains,
            recorded=False,
        )
