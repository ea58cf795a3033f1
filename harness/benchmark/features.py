"""The work that needs no fold: filtering, alignment, and the first steps that learn nothing."""

import re
import time
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mne import BaseEpochs, EpochsArray, create_info
from numpy.typing import NDArray
from sklearn.base import clone

from harness.arrays import Floats, Ints
from harness.benchmark.alignment import aligned
from harness.benchmark.chains import Outcome, attempt
from harness.benchmark.digests import step_key
from harness.benchmark.domains import takes_domains
from harness.benchmark.evaluations import Pool
from harness.benchmark.fitting import ChainStep, requested_metadata
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.settings import Settings
from harness.benchmark.singular import remedy
from harness.benchmark.split import LABELLED, UNLABELLED
from harness.data.paradigms import flicker_frequency
from harness.data.session import Session
from harness.errors import InputError

# These learn nothing, and their output for a trial depends on that trial alone. Only they may see
# all trials at once. A subclass might learn, so it does not count.
TRIAL_BY_TRIAL = {
    "pyriemann.estimation.Covariances",
    "pyriemann.estimation.Shrinkage",
    "moabb.pipelines.features.AugmentedDataset",
    "moabb.pipelines.features.ExtendedSSVEPSignal",
    "moabb.pipelines.features.LogVariance",
    "harness.benchmark.steps.FilterBankCovariances",
}

# Whether it starts from the filter bank, whether it is `mne.Epochs`, and the keys of its steps.
FeatureKey = tuple[bool, bool, tuple[str, ...]]


class Recipe(NamedTuple):
    """A pipeline in two parts: `head` runs once, and one of `candidates` in every fold."""

    filter_bank: bool
    epochs: bool
    head: list[ChainStep]
    candidates: list[list[ChainStep]]

    @property
    def source(self) -> FeatureKey:
        return self.filter_bank, self.epochs, tuple(step.key for step in self.head)

    @property
    def without_steps(self) -> "Recipe":
        """The recipe of the trials that this pipeline takes."""
        return Recipe(self.filter_bank, self.epochs, [], [])

    @property
    def asks_for_calibration(self) -> bool:
        steps = (step for chain in self.candidates for step in chain)
        return any(step.requests & {UNLABELLED, LABELLED} for step in steps)

    @property
    def takes_domains(self) -> bool:
        return any(takes_domains(step.estimator) for chain in self.candidates for step in chain)


class Features(NamedTuple):
    """values: (trials, ...) or `mne.Epochs`, or None after an error."""

    values: Any
    outcome: Outcome


def recipe_of(pipeline: Pipeline) -> Recipe:
    chains = [
        [
            ChainStep(step_key(step), step, remedy(steps[:count]), requested_metadata(step))
            for count, step in enumerate(steps, 1)
        ]
        for steps in pipeline.candidates()
    ]
    head = []
    for first, *others in zip(*(chain[:-1] for chain in chains), strict=False):
        kind = type(first.estimator)
        tuned = any(other.key != first.key for other in others)
        if (
            tuned
            or pipeline.epochs
            or f"{kind.__module__}.{kind.__qualname__}" not in TRIAL_BY_TRIAL
        ):
            break
        head.append(first)
    rest = [chain[len(head) :] for chain in chains]
    return Recipe(pipeline.filter_bank, pipeline.epochs, head, rest)


# The folds of a leave-one-out evaluation are separate tasks on the same sessions.
_kept: dict[Any, dict[bool, dict[FeatureKey, Features]]] = {}


def features_of(
    pool: Pool, recipes: Collection[Recipe], settings: Settings, *, as_tested: bool
) -> dict[FeatureKey, Features]:
    """Return the output of each recipe's head, for the pool's trials end to end.

    as_tested: align each session as if it were the tested one, by its calibration trials alone.
    """
    transfer = settings.transfer
    as_tested = as_tested and bool(transfer.align) and transfer.sets_trials_aside
    key = tuple((m.checksum, m.channels, m.joins) for m in pool.members), pool.channels, settings
    if key not in _kept:
        forget_features()
    known = _kept.setdefault(key, {}).setdefault(as_tested, {})
    missing = {recipe.source: recipe for recipe in recipes if recipe.source not in known}
    if not missing:
        return known

    parts, timings = [], set()
    for member in pool.members:
        session = member.load()
        session = session if session.channels == pool.channels else session.pick(pool.channels)
        domains = member.runs if pool.tested_runs else np.zeros_like(member.labels)
        trials_of = partial(_trials, session, domains, settings, as_tested)
        parts.append(_of_session(trials_of, missing.values(), settings.seed))
        timings.add((settings.paradigm.resample or session.sfreq, session.offset / session.sfreq))
    for source, recipe in missing.items():
        pooled = _pooled([part.pop(source) for part in parts])
        wrap = recipe.epochs and not pooled.outcome.error
        known[source] = _as_epochs(pooled, pool, *min(timings)) if wrap else pooled
    return known


def forget_features() -> None:
    _kept.clear()


def class_labels(pool: Pool, features: Features) -> NDArray:
    """Return what steps call each class: as in MOABB a number, but with `mne.Epochs` its name."""
    if isinstance(features.values, BaseEpochs):
        return np.array(list(features.values.event_id))
    return np.arange(len(pool.members[0].classes))


def _of_session(
    trials_of: Callable[[bool], Features], recipes: Collection[Recipe], seed: int
) -> dict[FeatureKey, Features]:
    """Return each head's output for one session. trials_of: takes whether to use a filter bank."""
    made: dict[tuple[bool, tuple[str, ...]], Features] = {}
    found = {}
    for recipe in recipes:
        bank, path = recipe.filter_bank, tuple[str, ...]()
        if (bank, path) not in made:
            made[bank, path] = trials_of(bank)
        for step in recipe.head:
            before, path = made[bank, path], (*path, step.key)
            if before.outcome.error:
                made[bank, path] = before
            elif (bank, path) not in made:
                action = partial(_transform, step.estimator, before.values)
                made[bank, path] = Features(*attempt(step, action, seed, before.outcome))
        found[recipe.source] = made[bank, path]
    return found


def _trials(
    session: Session, domains: Ints, settings: Settings, as_tested: bool, filter_bank: bool
) -> Features:
    """Return a session's filtered trials, with each of its domains aligned if that is asked for."""
    transfer = settings.transfer
    try:
        trials = settings.paradigm.trials(session, filter_bank=filter_bank)
    except InputError as error:
        return Features(None, Outcome(error=str(error)))
    if not transfer.align:
        return Features(trials, Outcome())

    with warnings.catch_warnings(record=True, action="always") as caught:
        for domain in np.unique(domains):
            own = np.flatnonzero(domains == domain)
            known = max(1, transfer.known(len(own))) if as_tested else len(own)
            try:
                trials[own] = aligned(trials[own], known, transfer.align)
            except InputError as error:
                return Features(None, Outcome(error=f"{session.name}: {error}"))
    said = frozenset(f"--align, in {session.name}: {warning.message}" for warning in caught)
    return Features(trials, Outcome(warnings=said))


def _as_epochs(trials: Features, pool: Pool, sfreq: float, start: float) -> Features:
    """Return the trials as `mne.Epochs`, in volts.

    MOABB's classifiers read a class's name as a number, so "20 Hz" becomes "20".
    """
    classes = pool.members[0].classes
    kept = [
        re.sub(r"(?i)[\s_]*hz$", "", name).replace(",", ".") if flicker_frequency(name) else name
        for name in classes
    ]
    labels = kept if len(set(kept)) == len(kept) else classes
    count, _, samples = trials.values.shape
    events = np.c_[np.arange(count) * samples, np.zeros(count, int), 1 + pool.labels]
    info = create_info(list(pool.channels), sfreq, "eeg")
    codes = {label: code for code, label in enumerate(labels, 1)}
    return trials._replace(values=EpochsArray(trials.values * 1e-6, info, events, start, codes))


def _transform(step: Any, trials: Floats) -> tuple[Floats, float]:
    start = time.perf_counter()
    return clone(step).transform(trials), time.perf_counter() - start


def _pooled(parts: Sequence[Features]) -> Features:
    failed = [part for part in parts if part.outcome.error]
    if failed:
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
