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
from sklearn.base import clone

from harness.arrays import Ints
from harness.benchmark.metrics import respond, score
from harness.benchmark.settings import Settings
from harness.messages import describe_error

_SINGULAR = (
    "as with a flat channel or an average reference. Use a shrunk covariance (estimator: oas), "
    "or leave a channel out with --channels."
)


class Step(NamedTuple):
    """key: equal for steps that compute the same. estimator: never fitted; its clones are."""

    key: str
    estimator: Any


@dataclass(frozen=True)
class Outcome:
    """What a chain has come to so far.

    seconds: the time of each fit that it relied on, under a key that those who shared it have too.
    scores, responses: one for each set of test trials, and what it is the score of.
    """

    seconds: dict[Hashable, float] = field(default_factory=dict)
    warnings: frozenset[str] = frozenset()
    scores: tuple[float, ...] = ()
    responses: tuple[list[float], ...] = ()
    error: str | None = None


class Split(NamedTuple):
    """The inputs of one step: training trials, and one or more sets of test trials."""

    train: Any
    labels: Ints
    tests: Sequence[Any]
    test_labels: Sequence[Ints]


def run_chains(
    chains: Mapping[Any, Sequence[Step]], split: Split, settings: Settings, so_far: Outcome
) -> dict[Any, Outcome]:
    """Depth first, so that memory holds the outputs of one chain at a time."""
    branches = defaultdict(list)
    for name, steps in chains.items():
        branches[steps[0].key, len(steps) == 1].append(name)
    outcomes: dict[Any, Outcome] = {}
    for (_, is_last), members in branches.items():
        step = chains[members[0]][0].estimator
        action = partial(_classify, settings.metric) if is_last else _transform
        result, outcome = attempt(step, partial(action, step, split), settings.seed, so_far)
        if outcome.error or is_last:
            outcomes |= dict.fromkeys(members, replace(outcome, **result or {}))
        else:
            rest = {name: chains[name][1:] for name in members}
            outcomes |= run_chains(rest, result, settings, outcome)
    return outcomes


def attempt(
    step: Any, action: Callable[[], tuple[Any, float]], seed: int, so_far: Outcome
) -> tuple[Any, Outcome]:
    """Run an action that returns its result and its seconds; an error becomes the outcome."""
    name = type(step).__name__
    with _seeded(seed), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for kind in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", kind)
        try:
            result, seconds = action()
        except (Exception, SystemExit) as error:
            return None, replace(so_far, error=f"{name}: {_explained(error)}")
    said = {f"{name}: {' '.join(str(warning.message).split())}" for warning in caught}
    return result, Outcome({**so_far.seconds, object(): seconds}, so_far.warnings | said)


def _transform(step: Any, split: Split) -> tuple[Split, float]:
    model, train, labels = clone(step), _own(split.train), split.labels.copy()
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
    model.fit(train, split.labels.copy())
    seconds = time.perf_counter() - start
    responses = [respond(metric, model, _own(test)) for test in split.tests]
    scores = tuple(score(metric, *pair) for pair in zip(split.test_labels, responses, strict=True))
    return {"scores": scores, "responses": tuple(each.tolist() for each in responses)}, seconds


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


def _explained(error: BaseException) -> str:
    text = " ".join(describe_error(error).split())
    if isinstance(error, np.linalg.LinAlgError) or "positive definite" in text:
        return f"its matrices are singular, {_SINGULAR}"
    if "contains NaN" in text or "contains infinity" in text:
        return f"the step before gave it NaN or infinity. Singular matrices do that, {_SINGULAR}"
    return text if len(text) < 400 else f"{text[:400]}…"
