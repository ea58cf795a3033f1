"""One session's comparison as a piece of work, and its folds as `benchmark` makes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from mne import use_log_level

from harness.arrays import Floats, Ints
from harness.benchmark.evaluations import Pool
from harness.benchmark.features import Features, Recipe, class_labels, features_of
from harness.benchmark.settings import Settings
from harness.comparison.evidence import Rules
from harness.comparison.recording import FoldRecorder, Running
from harness.comparison.sides import Side
from harness.engines.folds import ONE_THREAD
from harness.engines.pipelines.contract import Job, Layout
from harness.errors import EngineFailure
from harness.runs.plan import PlannedSession
from harness.validation.settings import Clock

_PATIENCE_SECONDS = 120
# Ten times what a plain implementation takes for a Riemannian mean, by trial and channel³.
_PATIENCE_PER_OPERATION = 5e-7


class TestedFold(NamedTuple):
    """trials: the positions of the fold's test trials in their session."""

    recorder: FoldRecorder
    trials: Ints


@dataclass(frozen=True, eq=False)
class Task:
    """Compare two pipelines on one tested session. tested: its place among the pool's tested."""

    pool: Pool
    tested: int
    sides: tuple[Side, Side]
    settings: Settings
    rules: Rules
    clock: Clock

    @property
    def session(self) -> PlannedSession:
        return self.pool.members[self.pool.tested[self.tested]]

    @property
    def cost(self) -> float:
        return len(self.pool.labels) * (len(self.pool.channels) ** 2 + 1000)

    @property
    def timeout(self) -> float:
        """The seconds after which one pipeline's run of one fold counts as hung."""
        operations = len(self.pool.labels) * (len(self.pool.channels) ** 3 + 10_000)
        fits = 1 + 3 * max(len(side.outline.grid) for side in self.sides)
        return self.clock.timeout or _PATIENCE_SECONDS + _PATIENCE_PER_OPERATION * operations * fits

    def folds(self, running: tuple[Running, Running]) -> Iterator[TestedFold]:
        """Yield each fold in turn, so that only one's copies are in memory."""
        pool, settings, labels = self.pool, self.settings, self.pool.labels
        layout = self._layout()
        training, tested = self._trials(as_tested=False), self._trials(as_tested=True)
        first_trial = int(np.argmax(pool.owners == pool.tested[self.tested]))
        for fold in pool.folds(settings.transfer):
            train, test = fold.train, fold.tests[self.tested]
            ours, theirs = (
                Job(
                    training[side][train],
                    labels[train],
                    tested[side][test],
                    layout,
                    settings.metric,
                    seed=settings.seed,
                    random_seed=settings.seed,
                    threading=ONE_THREAD,
                )
                for side in (0, 1)
            )
            yield TestedFold(
                FoldRecorder(running, (ours, theirs), labels[test]), test - first_trial
            )

    def _trials(self, *, as_tested: bool) -> list[Floats]:
        """Return each side's trials, for all of the pool's sessions end to end."""
        recipes = [Recipe(side.filter_bank, False, [], []) for side in self.sides]
        return [features.values for features in self._features(recipes, as_tested)]

    def _layout(self) -> Layout:
        if not any(side.outline.epochs for side in self.sides):
            sfreq = self.settings.paradigm.resample or self.session.sfreq
            return Layout(self.pool.channels, float(sfreq), 0.0, self.session.classes)
        recipes = [Recipe(False, epochs, [], []) for epochs in (True, False)]
        features = self._features(recipes, as_tested=False)[0]
        classes = tuple(class_labels(self.pool, features).tolist())
        epochs = features.values
        return Layout(self.pool.channels, epochs.info["sfreq"], float(epochs.tmin), classes)

    def _features(self, recipes: list[Recipe], as_tested: bool) -> list[Features]:
        with use_log_level("warning"):
            made = features_of(self.pool, recipes, self.settings, as_tested=as_tested)
        found = [made[recipe.source] for recipe in recipes]
        for side, features in zip(self.sides, found, strict=True):
            if features.outcome.error:
                raise EngineFailure(side.name, features.outcome.error)
        return found
