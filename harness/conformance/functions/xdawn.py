"""`xdawn`: the filters in whose output the evoked response of class 1 has the largest share."""

from collections.abc import Callable, Iterator

import numpy as np

from harness.arrays import Floats, Ints
from harness.conformance.base.algebra import Numbers, average, inverse
from harness.conformance.base.filters import GAP_GAIN, eigenfilters, filter_error, montages
from harness.conformance.base.function import NO_METRIC, Function, GeometryCase, Question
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


def _cases(_: str) -> Iterator[GeometryCase]:
    plain, *others = montages()
    yield from (_case(*each, count=len(each.transform) // 2 or 1) for each in (plain, *others))
    for count in (1, 6):
        yield _case(f"count {count}", plain.transform, "it picks other filters", count)
    one = np.array([0, 0, 1])
    yield _case("one target", others[2].transform, "it fails on a single target", 2, one)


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
)
