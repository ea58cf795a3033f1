"""`xdawn`: the filters in whose output the evoked response of class 1 has the largest share."""

from collections.abc import Callable, Iterator

import numpy as np

from harness.arrays import Floats, Ints
from harness.conformance.base.algebra import Numbers, average, inverse
from harness.conformance.base.filters import (
    GAP_GAIN,
    Montage,
    eigenfilters,
    filter_error,
    gradient_montages,
    montage_of,
    montages,
)
from harness.conformance.base.function import NO_METRIC, Function, GeometryCase, Question, Size
from harness.conformance.base.samples import generator
from harness.steps.base.signature import Output, Signature

_LABELS = np.array([0, 1, 0, 0, 1, 0])


def _power(trials: Numbers) -> Numbers:
    return average(trial @ trial.T for trial in trials)


def _evoked(trials: Numbers) -> Numbers:
    return _power([average(trials)])


def _best(signal: Numbers, total: Numbers) -> Numbers:
    return eigenfilters(signal, total)[1][::-1]


def _definition(trials: Numbers, labels: Ints, count: int) -> Numbers:
    return _best(_evoked(trials[labels == 1]), _power(trials))[:count]


def _case(
    name: str, transform: Floats, suspect: str, count: int, labels: Ints = _LABELS
) -> GeometryCase:
    size, random = len(transform), generator(name)
    samples = 2 * size + 4
    responses = random.standard_normal((2, size, samples)) * np.linspace(2, 0.3, size)[:, None]
    responses[0] = responses[0, ::-1] / 2
    sources = responses[labels] + random.standard_normal((len(labels), size, samples))
    # With no offset it does not matter whether a library centres its covariances.
    trials = transform @ (sources - sources.mean(axis=2, keepdims=True))
    given = {"trials": trials, "labels": labels, "count": count}
    return GeometryCase(name, given, _power(trials)[None], suspect, GAP_GAIN)


def _half_the_filters(montage: Montage) -> GeometryCase:
    return _case(*montage, count=len(montage.transform) // 2 or 1)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    plain, *others = montages(size)
    channels = len(plain.transform)
    yield from map(_half_the_filters, (plain, *others))
    for count in (1, channels):
        yield _case(f"count {count}", plain.transform, "it fails for this many filters", count)
    one_target = "one target", others[2].transform, "it fails on a single target"
    yield _case(*one_target, min(2, channels), np.array([0, 0, 1]))


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    trials, labels, count = (question.given[name] for name in ("trials", "labels", "count"))
    targets, size = trials[labels == 1], trials.shape[1]
    signal, total = _evoked(targets), _power(trials)
    return {
        "it enhances class 0": question.instead(labels=1 - labels),
        "it reshapes the trials without a transpose, which mixes the channels": lambda: _best(
            signal, np.atleast_2d(np.cov(trials.reshape(size, -1)))
        )[:count],
        "it takes the weakest filters": lambda: _best(signal, total)[::-1][:count],
        "it returns the patterns, not the filters": lambda: inverse(_best(signal, total)).T[:count],
        "it does not whiten": lambda: _best(signal, np.eye(size))[:count],
        "it whitens by the targets alone": lambda: _best(signal, _power(targets))[:count],
        "it averages the targets' covariances, not their signals": lambda: _best(
            _power(targets), total
        )[:count],
    }


XDAWN = Function(
    Signature(
        "xdawn",
        inputs={"trials": "trials n samples", "labels": "trials"},
        outputs={"result": Output("filters", "count n")},
        keywords=("count",),
    ),
    position=120,
    summary="The leading solutions of PPᵀw = λCw: P averages class 1, and C is of all trials.",
    definitions={NO_METRIC: _definition},
    cases=_cases,
    error=lambda question, found, expected: filter_error(found, expected, question.case.points[0]),
    causes=_causes,
    case_from=lambda metric, sample: _half_the_filters(montage_of(sample)),
    gradient_cases=lambda metric, size: map(_half_the_filters, gradient_montages(size)),
    free_rows=True,
)
