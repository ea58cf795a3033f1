"""Fit many chains of steps on one split, and each common beginning only once.

Nothing fitted outlives its split, and a step is only ever fitted on the split's training trials.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from harness.arrays import Ints
from harness.benchmark.metrics import Answers, score
from harness.benchmark.settings import Settings
from harness.benchmark.singular import explained


class Step(NamedTuple):
    """key: equal for steps that compute the same. estimator: never fitted; its clones are.

    remedy: what to change if it fails on a singular matrix.
    """

    key: str
    estimator: Any
    remedy: str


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


class Split(NamedTuple):
    """The inputs of one step: training trials, and one or more sets of test trials.

    classes: what the steps are told in place of each label.
    recorded: whether every answer is kept, and not only the score.
    """

    train: Any
    labels: Ints
    tests: Sequence[Any]
    test_labels: Sequence[Ints]
    classes: NDArray
    recorded: bool


def run_chains(
    chains: Mapping[Any, Sequence[Step]], split: Split, settings: Settings, so_far: Outcome
) -> dict[Any, Outcome]:
    """Depth first, so that memory holds the outputs of one chain at a time."""
    branches = defaultdict(list)
    for name, steps in chains.items():
        branches[steps[0].key, len(steps) == 1].append(name)
    outcomes: dict[Any, Outcome] = {}
    for (_, is_last), members in branches.items():
        step = chains[members[0]][0]
        action = partial(_classify, settings.metric) if is_last else _transform
        result, outcome = attempt(
            step, partial(action, step.estimator, split), settings.seed, so_far
        )
        if outcome.error or is_last:
            outcomes |= dict.fromkeys(members, replace(outcome, **result or {}))
        else:
            rest = {name: chains[name][1:] for name in members}
            outcomes |= run_chains(rest, result, settings, outcome)
    return outcomes


def attempt(
    step: Step, action: Callable[[], tuple[Any, float]], seed: int, so_far: Outcome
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
            return None, replace(so_far, error=f"{name}: {explained(error, step.remedy)}")
    said = {f"{name}: {' '.join(str(warning.message).split())}" for warning in caught}
    return result, Outcome({**so_far.seconds, object(): seconds}, so_far.warnings | said)


def _transform(step: Any, split: Split) -> tuple[Split, float]:
    model, train, labels = clone(step), _own(split.train), split.classes[split.labels]
    start = time.perf_counter()
    if hasattr(model, "fit_transform"):
        train = model.fit_transform(train, labels)
    else:
        train = model.fit(train, labels).transform(train)
    seconds = time.perf_counter() - start
    tests = [model.transform(_own(test)) for test in split.tests]
    return split._replace(train=train, tests=tests), seconds


def _classify(metric: str, step: Any, split: Split) -> tuple[dict[str, Any], float]:
    model, train = clone(step), _own(split.train)
    start = time.perf_counter()
    model.fit(train, split.classes[split.labels])
    seconds = time.perf_counter() - start
    answers = [Answers(model, partial(_own, test), split.classes) for test in split.tests]
    scores = tuple(score(metric, *pair) for pair in zip(answers, split.test_labels, strict=True))
    records = tuple(each.record() for each in answers if split.recorded)
    return {"scores": scores, "answers": records}, seconds


def _own(data: Any) -> Any:
    """A step may overwrite its input, which other chains still need."""
    return data.copy(order="K") if isinstance(data, np.ndarray) else clone(data, safe=False)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """A step with no seed of its own gives the same, whichever other pipelines run beside it."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)
