"""One engine's pass over the whole method, from the unfiltered recording to the labels."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Ints
from harness.crval.paradigm import target_class
from harness.crval.preparation import recording_of
from harness.data.session import Session
from harness.engines.completed import CompletedEngine
from harness.engines.folds import CrossValidation
from harness.engines.remote import EngineFailure
from harness.method import Method
from harness.runs.splits import Splits, trains_every_class
from harness.steps.base.loop import needed
from harness.steps.base.signature import Values

# The default time-out leaves room for compilation, and for a machine ten times as slow.
_PATIENCE_SECONDS = 120
_PATIENCE_FACTOR = 10


@dataclass(frozen=True, eq=False)
class EngineRun:
    """values: what the folds start from, on the trials that the engine and the splits both keep."""

    values: Values
    result: CrossValidation

    @property
    def trials(self) -> Ints:
        return self.values["kept"]

    @property
    def labels(self) -> Ints:
        return self.values["labels"]


@dataclass(frozen=True, eq=False)
class Problem:
    """What every engine is given for one session."""

    session: Session
    method: Method
    splits: Splits

    @property
    def values(self) -> Values:
        target = {"target": target_class(self.session)}
        return vars(self.method) | vars(recording_of(self.session)) | target

    @property
    def timeout(self) -> float:
        seconds = expected_seconds(self.session.data.shape, self.splits, self.method)
        return _PATIENCE_SECONDS + _PATIENCE_FACTOR * seconds

    def classify(
        self, engine: CompletedEngine, values: Values, made: CrossValidation | None = None
    ) -> EngineRun:
        """values: after the steps that run once. made: as in `CompletedEngine.cross_validate`."""
        values, folds = self.folded(engine, values)
        return EngineRun(values, engine.cross_validate(values, folds, made))

    def folded(self, engine: CompletedEngine, values: Values) -> tuple[Values, Ints]:
        """What the engine's folds start from, and the fold that tests each of those trials."""
        splits, classes = self.splits, len(self.session.classes)
        kept, own, planned = np.intersect1d(values["kept"], splits.trials, return_indices=True)
        labels, folds = self.session.labels[kept], splits.folds[planned]
        if len(set(folds)) < splits.n_folds or not trains_every_class(labels, folds, classes):
            counts = f"{len(values['kept'])} of {len(splits.trials)}"
            raise EngineFailure(engine.name, f"it keeps {counts} trials, too few for the folds.")
        whole = len(kept) == len(values["kept"])
        values = {
            name: value[own] if isinstance(value, np.ndarray) and not whole else value
            for name, value in needed(engine.sequence.per_fold, values).items()
        } | {"kept": kept, "labels": labels, "classes": classes}
        return values, folds


def expected_seconds(shape: tuple[int, ...], splits: Splits, method: Method) -> float:
    """Roughly what a plain implementation takes over (channels, samples), on one core."""
    channels, samples = shape
    decomposition = 2e-5 + 2e-9 * method.matrix_size(channels) ** 3
    return 25 * len(splits.trials) * splits.n_folds * decomposition + 1e-7 * channels * samples
