"""One engine's pass over the whole method, from the unfiltered recording to the labels."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.borrowing import BorrowingEngine
from harness.engines.contract import CrossValidation
from harness.engines.remote import EngineFailure
from harness.method import Method
from harness.preprocessing.recording import Trials
from harness.runs.splits import Splits, trains_every_class

# The default time-out leaves room for compilation, and for a machine ten times as slow.
_PATIENCE_SECONDS = 120
_PATIENCE_FACTOR = 10


@dataclass(frozen=True, eq=False)
class EngineRun:
    """Arrays have one entry per trial that both the engine and the splits keep."""

    trials: Ints
    labels: Ints
    folds: Ints
    covariances: Floats
    result: CrossValidation


def expected_seconds(shape: tuple[int, ...], splits: Splits, method: Method) -> float:
    """Roughly what a plain implementation takes over (channels, samples), on one core."""
    channels, samples = shape
    decomposition = 2e-5 + 2e-9 * (channels * (method.lags + 1)) ** 3
    return 25 * len(splits.trials) * splits.n_folds * decomposition + 1e-7 * channels * samples


def default_timeout(shape: tuple[int, ...], splits: Splits, method: Method) -> float:
    return _PATIENCE_SECONDS + _PATIENCE_FACTOR * expected_seconds(shape, splits, method)


def on_splits(trials: Trials, splits: Splits, labels: Ints) -> tuple[Ints, Ints] | None:
    """The positions of the shared trials among the engine's and among the splits'.

    None if the engine keeps too few of them to fill the folds.
    """
    _, own, planned = np.intersect1d(trials.kept, splits.trials, return_indices=True)
    folds = splits.folds[planned]
    filled = len(np.unique(folds)) == splits.n_folds
    if filled and trains_every_class(labels[planned], folds, int(labels.max()) + 1):
        return own, planned
    return None


def classify(
    engine: BorrowingEngine,
    trials: Trials,
    covariances: Floats,
    splits: Splits,
    labels: Ints,
    method: Method,
) -> EngineRun:
    """labels: of the splits' trials."""
    positions = on_splits(trials, splits, labels)
    if positions is None:
        reason = f"it keeps {len(trials.kept)} of {len(labels)} trials, too few for the folds."
        raise EngineFailure(engine.name, reason)
    own, planned = positions
    if len(own) < len(covariances):
        covariances = covariances[own]
    labels, folds = labels[planned], splits.folds[planned]
    result = engine.cross_validate(covariances, labels, folds, method)
    return EngineRun(splits.trials[planned], labels, folds, covariances, result)
