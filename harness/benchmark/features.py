"""The work that needs no fold: filtering, and the first steps that take one trial at a time."""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from harness.arrays import Floats
from harness.benchmark.chains import Outcome, Step, attempt
from harness.benchmark.digests import step_key
from harness.benchmark.evaluations import Pool
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.settings import Settings

# These learn nothing, and their output for a trial depends on that trial alone. Only they may see
# all trials at once. A subclass might learn, so it does not count.
TRIAL_BY_TRIAL = {
    "pyriemann.estimation.Covariances",
    "pyriemann.estimation.Shrinkage",
    "moabb.pipelines.features.AugmentedDataset",
    "moabb.pipelines.features.LogVariance",
    "harness.benchmark.steps.FilterBankCovariances",
}

# Whether it starts from the filter bank, then the keys of its steps.
Source = tuple[bool, tuple[str, ...]]


class Recipe(NamedTuple):
    """A pipeline in two parts: `head` runs once, and one of `candidates` in every fold."""

    filter_bank: bool
    head: list[Step]
    candidates: list[list[Step]]

    @property
    def source(self) -> Source:
        return self.filter_bank, tuple(step.key for step in self.head)


class Features(NamedTuple):
    """values: (trials, ...), or None after an error."""

    values: Any
    outcome: Outcome


def recipe_of(pipeline: Pipeline) -> Recipe:
    chains = [[Step(step_key(step), step) for step in steps] for steps in pipeline.candidates()]
    head = []
    for first, *others in zip(*(chain[:-1] for chain in chains), strict=False):
        kind = type(first.estimator)
        tuned = any(other.key != first.key for other in others)
        if tuned or f"{kind.__module__}.{kind.__qualname__}" not in TRIAL_BY_TRIAL:
            break
        head.append(first)
    return Recipe(pipeline.filter_bank, head, [chain[len(head) :] for chain in chains])


# The folds of a leave-one-out evaluation are separate tasks on the same sessions.
_kept: dict[Any, dict[Source, Features]] = {}


def features_of(
    pool: Pool, recipes: Collection[Recipe], settings: Settings
) -> dict[Source, Features]:
    """The output of each recipe's head, for the pool's trials end to end."""
    key = tuple((m.checksum, m.channels) for m in pool.members), pool.channels, settings
    if key not in _kept:
        forget_features()
    known = _kept.setdefault(key, {})
    if missing := {recipe.source: recipe for recipe in recipes if recipe.source not in known}:
        sessions = (member.load() for member in pool.members)
        parts = [
            _of_session(
                session if session.channels == pool.channels else session.pick(pool.channels),
                missing.values(),
                settings,
            )
            for session in sessions
        ]
        known |= {source: _pooled([part.pop(source) for part in parts]) for source in missing}
    return known


def forget_features() -> None:
    _kept.clear()


def _of_session(
    session: Any, recipes: Collection[Recipe], settings: Settings
) -> dict[Source, Features]:
    made: dict[Source, Features] = {}
    for bank, head, _ in recipes:
        path: tuple[str, ...] = ()
        if (bank, path) not in made:
            trials = settings.paradigm.trials(session, filter_bank=bank)
            made[bank, path] = Features(trials, Outcome())
        for step in head:
            before, path = made[bank, path], (*path, step.key)
            if before.outcome.error:
                made[bank, path] = before
            elif (bank, path) not in made:
                action = partial(_transform, step.estimator, before.values)
                made[bank, path] = Features(
                    *attempt(step.estimator, action, settings.seed, before.outcome)
                )
    return {recipe.source: made[recipe.source] for recipe in recipes}


def _transform(step: Any, trials: Floats) -> tuple[Floats, float]:
    start = time.perf_counter()
    return clone(step).transform(trials), time.perf_counter() - start


def _pooled(parts: Sequence[Features]) -> Features:
    if failed := [part for part in parts if part.outcome.error]:
        return failed[0]
    if len(parts) == 1:
        return parts[0]
    outcome = Outcome(
        {fit: seconds for part in parts for fit, seconds in part.outcome.seconds.items()},
        frozenset().union(*(part.outcome.warnings for part in parts)),
    )
    arrays = [part.values for part in parts]
    if len({array.shape[1:] for array in arrays}) > 1:
        shortest, *_, longest = sorted(array.shape[2] for array in arrays)
        if longest - shortest > 1:
            error = (
                f"Trials of {shortest} and of {longest} samples cannot be pooled. Give the "
                "sessions one --window and one rate with --resample."
            )
            return Features(None, replace(outcome, error=error))
        # One window, resampled from different rates, can round to one sample more or less.
        arrays = [array[:, :, :shortest] for array in arrays]
    return Features(np.concatenate(arrays), outcome)
