"""What an engine is asked to compute."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from harness.arrays import Ints, Mask
from harness.core.paradigm import target_class
from harness.core.preparation import recording_of
from harness.data.session import Session
from harness.method import Method
from harness.runs.splits import Splits, trains_every_class
from harness.steps.base.catalogue import Steps, sequence
from harness.steps.base.loop import needed
from harness.steps.base.signature import Values
from harness.steps.base.step import Step

# The fold of a trial that is only trained on.
NEVER_TESTED = -1
# The default time-out leaves room for compilation, and for a machine ten times as slow.
_PATIENCE_SECONDS = 120
_PATIENCE_FACTOR = 10


@dataclass(frozen=True, eq=False)
class Problem:
    """Some steps of a method, the values that they start from, and the folds.

    values: every setting, and the arrays that the steps read and do not make.
    trials: (trials,), the position in the recording of each trial that the folds use.
    labels, folds: (trials,), the class of each and the fold that tests it, both from 0.
    """

    method: Method
    steps: Steps
    values: Values
    trials: Ints
    labels: Ints
    folds: Ints

    @classmethod
    def of_session(cls, session: Session, method: Method, splits: Splits) -> Self:
        """Make the problem of the whole method, from the unfiltered recording to the labels."""
        classes = {"classes": len(session.classes), "target": target_class(session)}
        values = vars(method) | vars(recording_of(session)) | classes
        labels = session.labels[splits.trials]
        return cls(method, sequence(method), values, splits.trials, labels, splits.folds)

    @classmethod
    def of_folds(cls, method: Method, values: Values, labels: Ints, folds: Ints) -> Self:
        """Make the problem of the folds alone. `values` has their arrays, a row for each trial."""
        trials = np.arange(len(labels))
        given = {"classes": int(labels.max()) + 1, "kept": trials, "labels": labels}
        steps = Steps([], sequence(method).per_fold)
        return cls(method, steps, vars(method) | given | values, trials, labels, folds)

    def after(self, step: Step, values: Values) -> Self:
        """Return what is left after one of the steps before the folds, starting from `values`."""
        rest = self.steps.per_session[self.steps.per_session.index(step) + 1 :]
        return replace(self, steps=Steps(rest, self.steps.per_fold), values=values)

    def at_the_folds(self, values: Values) -> Self | None:
        """Return what is left once the steps before the folds have made `values`.

        It has the trials that those steps and the folds both keep. None if these are too few.
        """
        trials, made, planned = np.intersect1d(values["kept"], self.trials, return_indices=True)
        labels, folds = self.labels[planned], self.folds[planned]
        if len(trials) < len(self.trials):
            every_fold = set(folds) == set(self.folds)
            if not (every_fold and trains_every_class(labels, folds, values["classes"])):
                return None
        inputs = needed(self.steps.per_fold, values)
        if len(trials) < len(values["kept"]):
            inputs = _rows(inputs, made)
        inputs |= {"kept": trials, "labels": labels}
        steps = Steps([], self.steps.per_fold)
        return replace(self, steps=steps, values=inputs, trials=trials, labels=labels, folds=folds)

    def first_fold(self) -> Self:
        """Return the same problem, with the first fold alone."""
        return replace(self, folds=one_fold(self.folds == 0))

    def sample(self, trials_per_class: int) -> Self:
        """Return one small fold of a problem that starts at the folds. Half its trials are tested.

        They are spread over the whole session.
        """
        chosen, tested = np.zeros((2, len(self.labels)), bool)
        for label in np.unique(self.labels):
            members = np.flatnonzero(self.labels == label)
            spread = members[:: max(1, len(members) // trials_per_class)][:trials_per_class]
            chosen[spread], tested[spread[::2]] = True, True
        return replace(
            self,
            values=_rows(self.values, chosen),
            trials=self.trials[chosen],
            labels=self.labels[chosen],
            folds=one_fold(tested[chosen]),
        )


def one_fold(tested: Mask) -> Ints:
    """Return the folds in which these trials are tested, and all others only trained on."""
    return np.where(tested, 0, NEVER_TESTED)


def expected_seconds(shape: tuple[int, ...], splits: Splits, method: Method) -> float:
    """Estimate what a plain implementation takes over (channels, samples), on one core."""
    channels, samples = shape
    decomposition = 2e-5 + 2e-9 * method.matrix_size(channels) ** 3
    return 25 * len(splits.trials) * splits.n_folds * decomposition + 1e-7 * channels * samples


def default_timeout(shape: tuple[int, ...], splits: Splits, method: Method) -> float:
    """Return the seconds after which one call on such a session counts as hung."""
    return _PATIENCE_SECONDS + _PATIENCE_FACTOR * expected_seconds(shape, splits, method)


def _rows(values: Values, rows: Ints | Mask) -> Values:
    """Return the values with every array cut to these rows."""
    return {
        name: value[rows] if isinstance(value, np.ndarray) else value
        for name, value in values.items()
    }
