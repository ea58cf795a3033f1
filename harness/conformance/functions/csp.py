"""`csp`: the filters whose output power differs most between two classes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from harness.arrays import Floats, Ints
from harness.conformance.base.algebra import Numbers, average, inverse, rounded, spectrum
from harness.conformance.base.filters import (
    GAP_GAIN,
    Montage,
    eigenfilters,
    filter_error,
    gradient_montages,
    montage_of,
    montages,
)
from harness.conformance.base.function import (
    NO_METRIC,
    Convention,
    Definition,
    Function,
    GeometryCase,
    Question,
    Size,
)
from harness.conformance.base.samples import general, generator, mixed
from harness.conformance.functions import mean
from harness.steps.base.signature import Output, Signature

_LABELS = np.array([1, 0, 0, 1, 0, 0, 0, 1])


def _solved(
    covariances: Numbers, labels: Ints, centre: Callable[..., Numbers] = average
) -> tuple[Numbers, Numbers]:
    """C₁ w = λ (C₀ + C₁) w, for the class means."""
    first, second = (centre(covariances[labels == label], None) for label in (0, 1))
    return eigenfilters(second, first + second)


def _farthest(values: Numbers, count: int) -> Ints:
    return np.argsort(-abs(rounded(values) - 0.5))[:count]


def _definition(
    covariances: Numbers, labels: Ints, count: int, centre: Callable[..., Numbers] = average
) -> Numbers:
    values, filters = _solved(covariances, labels, centre)
    return filters[_farthest(values, count)]


def _case(
    name: str, transform: Floats, suspect: str, count: int, labels: Ints = _LABELS
) -> GeometryCase:
    # Most sources weaken in class 1, so the best filters are not as many from each end.
    size = len(transform)
    shares = generator(name).permutation(np.linspace(0.05, 0.68, size))
    amplitudes = np.sqrt([1 - shares, shares])[labels]
    sources = general(name, len(labels), size, 0.15) * amplitudes[:, None] * amplitudes[..., None]
    covariances = mixed(transform, sources)
    given = {"covariances": covariances, "labels": labels, "count": count}
    return GeometryCase(name, given, covariances, suspect, GAP_GAIN)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    plain, *others = montages(size)
    channels = len(plain.transform)
    yield _case(*plain, count=min(4, channels))
    for montage in others:
        yield _case(*montage, count=len(montage.transform) // 2 or 1)
    for count in (1, 2, 3, 5, 6):
        if count <= channels:
            yield _case(f"count {count}", plain.transform, "it fails for this many filters", count)
    one_each = "one trial per class", others[2].transform, "it fails on one trial"
    yield _case(*one_each, min(2, channels), np.array([0, 1]))
    swapped = "classes swapped", plain.transform, "it fails when the classes are swapped"
    yield _case(*swapped, min(3, channels), 1 - _LABELS)


def _with_even_count(montage: Montage) -> GeometryCase:
    """Return a case that has one answer under every convention."""
    return _case(*montage, count=min(2, len(montage.transform)))


def _error(question: Question, found: Floats, expected: Floats) -> float:
    return filter_error(found, expected, average(question.given["covariances"]))


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    covariances, labels, count = (question.given[n] for n in ("covariances", "labels", "count"))
    values, filters = _solved(covariances, labels)
    difference = average(covariances[labels == 1]) - average(covariances[labels == 0])
    return {
        "it takes only the filters that favour class 1": lambda: filters[::-1][:count],
        "it takes only the filters that favour class 0": lambda: filters[:count],
        "it takes the filters that separate least": lambda: filters[
            _farthest(values, len(values))[-count:]
        ],
        "it returns the patterns, not the filters": lambda: inverse(filters).T[
            _farthest(values, count)
        ],
        "it sums each class, so the larger one counts more": lambda: _definition(
            covariances, labels, count, lambda matrices, _: matrices.sum(axis=0)
        ),
        "it does not whiten": lambda: _unwhitened(difference, count),
    }


def _unwhitened(difference: Floats, count: int) -> Floats:
    values, vectors = spectrum(difference)
    return vectors.T[np.argsort(-abs(values))[:count]]


def _choices(
    centre: Callable[..., Numbers], both_ends: bool, covariances: Floats, labels: Ints, count: int
) -> list[Floats]:
    """Return the sets of filters that are right under a convention."""
    values, filters = _solved(covariances, labels, centre)
    if not both_ends:
        return [filters[_farthest(values, count)]]
    # With an odd count, either end may give one more.
    size, lows = len(filters), (count // 2, count - count // 2)
    return [filters[[*range(low), *range(size - count + low, size)]] for low in lows]


def _restated(centre: Callable[..., Numbers], both_ends: bool, question: Question) -> Question:
    choices = _choices(centre, both_ends, **question.given)
    # A solver stops near its mean, and the filters err by that over the eigenvalues' gaps.
    solver_error = 0 if centre is average else 1e-4
    return replace(
        question,
        expected=choices[0],
        measure=lambda found: min(_error(question, found, choice) for choice in choices),
        tolerance=question.tolerance + solver_error,
    )


def _redefined(centre: Callable[..., Numbers], both_ends: bool, usual: Definition) -> Definition:
    return lambda **given: _choices(centre, both_ends, **given)[0]


def _of_unit_trace(matrices: Floats, _: None) -> Floats:
    return average(matrix / np.trace(matrix) for matrix in matrices)


def _conventions() -> Iterator[Convention]:
    centres: dict[str, Callable[..., Numbers]] = {
        "": average,
        "covariances are divided by their traces": _of_unit_trace,
        "class means are affine-invariant": mean.DEFINITIONS["riemann"],
    }
    for means, ends in product(centres, ("", "as many filters from each end of the spectrum")):
        name = "; ".join(filter(None, (means, ends)))
        if name:
            choice = centres[means], bool(ends)
            yield Convention(name, partial(_restated, *choice), partial(_redefined, *choice))


CSP = Function(
    Signature(
        "csp",
        inputs={"covariances": "trials n n", "labels": "trials"},
        outputs={"result": Output("filters", "count n")},
        keywords=("count",),
    ),
    position=110,
    summary="The solutions of C₁w = λ(C₀ + C₁)w, for the class means, with λ farthest from ½.",
    definitions={NO_METRIC: _definition},
    cases=_cases,
    error=_error,
    causes=_causes,
    case_from=lambda metric, sample: _with_even_count(montage_of(sample)),
    gradient_cases=lambda metric, size: map(_with_even_count, gradient_montages(size)),
    free_rows=True,
    conventions=tuple(_conventions()),
)
