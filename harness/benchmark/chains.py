"""Fit many chains of steps on one split, and each common beginning only once.

Nothing fitted outlives its split, and no step is ever fitted on a scored trial's label.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from harness.benchmark.fitting import ChainStep, fit_classifier, fit_transformer
from harness.benchmark.settings import Settings
from harness.benchmark.singular import explained
from harness.benchmark.split import Split


@dataclass(frozen=True)
class Outcome:
    """What a chain has come to so far.

    seconds: the time of each fit that it relied on, under a key that those who shared it have too.
    scores, answers: one for each set of test trials, and what it is the score of.
    """

    seconds: dict[Hashable, float] = field(default_factory=dict)
    warnings: frozenset[str] = frozenset()
    scores: tuple[float, ...] = ()
    answers: tuple[dict[str, list[Any]], ...] = ()
    error: str | None = None


def run_chains(
    chains: Mapping[Any, Sequence[ChainStep]], split: Split, settings: Settings, before: Outcome
) -> dict[Any, Outcome]:
    """Return each chain's outcome on the split.

    It goes depth first, so that memory holds the outputs of one chain at a time.
    """
    branches = defaultdict(list)
    for name, steps in chains.items():
        branches[steps[0].key, len(steps) == 1].append(name)
    outcomes: dict[Any, Outcome] = {}
    for (_, is_last), members in branches.items():
        step = chains[members[0]][0]
        fit = partial(fit_classifier, settings.metric) if is_last else fit_transformer
        result, outcome = attempt(step, partial(fit, step, split), settings.seed, before)
        if outcome.error or is_last:
            outcomes |= dict.fromkeys(members, replace(outcome, **result or {}))
        else:
            rest = {name: chains[name][1:] for name in members}
            outcomes |= run_chains(rest, result, settings, outcome)
    return outcomes


def attempt(
    step: ChainStep, action: Callable[[], tuple[Any, float]], seed: int, before: Outcome
) -> tuple[Any, Outcome]:
    """Run an action that returns its result and its seconds; an error becomes the outcome."""
    name = type(step.estimator).__name__
    with _seeded(seed), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for kind in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", kind)
        try:
            result, seconds = action()
        except (Exception, SystemExit) as error:
            return None, replace(before, error=f"{name}: {explained(error, step.remedy)}")
    said = {f"{name}: {' '.join(str(warning.message).split())}" for warning in caught}
    return result, Outcome({**before.seconds, object(): seconds}, before.warnings | said)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed NumPy, so that a step gives the same whichever other pipelines run beside it."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)
