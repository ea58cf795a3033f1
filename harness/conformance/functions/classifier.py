"""`classifier`: a file's `ESTIMATOR`, on labels, classes and units that `validate` never has.

The classes lie so far apart that any sound classifier of covariances gives every trial its class.
One case has trials between the classes, whose labels must only be the same in volts.
`engines/geometry/python_calls.py` has the lines that fit it and ask it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.conformance.base.algebra import average
from harness.conformance.base.function import NO_METRIC, Function, GeometryCase, Question, Size
from harness.conformance.base.samples import general, generator, mixed, mixing
from harness.conformance.functions import distance
from harness.engines.geometry.entries import CLASSIFIER as NAME
from harness.steps.base.signature import Output, Signature

_TRAINED, _TESTED = 12, 5
# The power of the source that marks a class, beside that of the others.
_CONTRAST = 10
_BETWEEN = 100
# A solver that stops elsewhere may move the boundary past this share of those trials.
_MAY_CHANGE = 0.05


def _definition(covariances: Floats, labels: Ints, tested: Floats, **settings: Any) -> list[int]:
    """Return the position among the classes of each tested matrix's nearest class.

    With the setting `volts`, return 0 for each: that unit changes no label.
    """
    if "volts" in settings:
        return [0] * len(tested)
    between = distance.DEFINITIONS["riemann"]
    means = [average(covariances[labels == label]) for label in range(labels.max() + 1)]
    return [int(np.argmin([between(mean, matrix) for mean in means])) for matrix in tested]


def _trials(name: str, labels: Ints, size: int) -> Floats:
    amplitudes = np.ones((len(labels), size))
    amplitudes[range(len(labels)), labels] = _CONTRAST**0.5
    return _mixtures(name, amplitudes)


def _mixtures(name: str, amplitudes: Floats) -> Floats:
    """Return the covariances of trials whose sources have these amplitudes, (trials, n)."""
    count, size = amplitudes.shape
    sources = general(name, count, size, 0.15) * amplitudes[:, None] * amplitudes[..., None]
    return mixed(mixing("classifier", size, 2), sources)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    side = size or 8

    def case(
        name: str,
        suspect: str,
        classes: tuple[Any, ...] = (0, 1),
        *,
        counts: tuple[int, ...] | None = None,
        scale: float = 1.0,
        shuffled: bool = True,
        **settings: bool,
    ) -> Iterator[GeometryCase]:
        if len(classes) > side:
            return
        positions = np.arange(len(classes))
        labels = np.repeat(positions, counts or _TRAINED)[::-1].copy()
        if shuffled:
            # The classes first appear in the same order in each, so that no case differs in that.
            others = np.repeat(positions, np.subtract(counts or _TRAINED, 1))
            labels = np.concatenate([positions, generator("trained").permutation(others)])
        tested = generator("tested").permutation(np.repeat(positions, _TESTED))
        given: dict[str, Any] = {
            "covariances": _trials("trained", labels, side) * scale,
            "labels": labels,
            "tested": _trials("tested", tested, side) * scale,
            "classes": classes,
            **settings,
        }
        yield GeometryCase(name, given, given["tested"][:1], suspect)

    other_labels = "it is right with the labels 0 and 1, and not with these"
    three = "it is right with two classes, and not with three"
    unequal = "it is right with classes of equal size, and not with unequal ones"
    yield from case("labels 0 and 1", "")
    yield from case("labels from 1", other_labels, (1, 2))
    yield from case("labels -1 and 1", other_labels, (-1, 1))
    yield from case("event codes as labels", other_labels, (770, 769))
    yield from case("words as labels", other_labels, ("right_hand", "feet"))
    yield from case("true and false as labels", other_labels, (True, False))
    yield from case("three classes", three, (0, 1, 2))
    yield from case("unequal classes", unequal, counts=(48, 10))
    yield from case("unequal classes, reversed", unequal, counts=(10, 48))
    yield from case("sorted by class", "it fails if the last class comes first", shuffled=False)
    units = "it is right in microvolts, and not in these units"
    yield from case("volts, scale 1e-12", units, scale=1e-12)
    yield from case("scale 1e6", units, scale=1e6)
    yield from case("second fit", "it is right after one `fit`, and not after a second", refit=True)
    second_predict = "it is right in its first `predict`, and not in a second"
    yield from case("second predict", second_predict, predict_twice=True)
    yield _between_the_classes(side)


def _between_the_classes(size: int) -> GeometryCase:
    """Return a case in which an absolute ridge or floor moves the boundary between the classes.

    In volts it turns any metric into the Euclidean one, which still parts classes far apart.
    """

    def trials(name: str, powers: Floats) -> Floats:
        amplitudes = np.ones((len(powers), size))
        amplitudes[:, 0] = np.sqrt(powers)
        return _mixtures(name, amplitudes)

    labels = np.resize([0, 1], 2 * _TRAINED)
    given: dict[str, Any] = {
        "covariances": trials("trained", np.where(labels, _CONTRAST, 1.0)),
        "labels": labels,
        "tested": trials("between", np.geomspace(1, _CONTRAST, _BETWEEN)),
        # Close to 1e-12, and a power of 2, by which scaling rounds nothing.
        "volts": 2.0**-40,
    }
    suspect = "it gives trials between the classes other labels in volts than in microvolts"
    return GeometryCase("same labels in volts", given, given["tested"][:1], suspect)


def _error(question: Question, found: Floats, expected: Floats) -> float:
    share = float(np.mean(found != expected))
    return 0.0 if "volts" in question.given and share <= _MAY_CHANGE else share


CLASSIFIER = Function(
    Signature(
        NAME,
        inputs={"covariances": "trained n n", "labels": "trained", "tested": "trials n n"},
        outputs={"result": Output("labels", "trials")},
    ),
    position=190,
    summary="It labels new matrices rightly if the classes lie far apart, and alike in any unit.",
    definitions={NO_METRIC: _definition},
    cases=_cases,
    error=_error,
    causes=lambda question: {},
)
