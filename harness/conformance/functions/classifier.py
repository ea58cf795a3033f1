"""`classifier`: a file's `ESTIMATOR`, on labels, classes and units that `validate` never has.

The classes lie so far apart that any sound classifier of covariances gives every trial its class.
`engines/geometry/python_calls.py` has the lines that fit it and ask it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.conformance.base.algebra import Numbers, average
from harness.conformance.base.function import NO_METRIC, Function, GeometryCase, Question, Size
from harness.conformance.base.samples import general, generator, mixed, mixing
from harness.conformance.functions import distance
from harness.engines.geometry.entries import CLASSIFIER as NAME
from harness.steps.base.signature import Output, Signature

_TRAINED, _TESTED = 12, 5
# The power of the source that marks a class, beside that of the others.
_CONTRAST = 10


def _definition(covariances: Floats, labels: Ints, tested: Floats, **settings: Any) -> list[int]:
    """Return the position among the classes of each tested matrix's nearest class."""
    between = distance.DEFINITIONS["riemann"]
    means = [average(covariances[labels == label]) for label in range(labels.max() + 1)]
    return [int(np.argmin([between(mean, matrix) for mean in means])) for matrix in tested]


def _trials(name: str, labels: Ints, size: int) -> Floats:
    amplitudes = np.ones((len(labels), size))
    amplitudes[range(len(labels)), labels] = _CONTRAST**0.5
    sources = general(name, len(labels), size, 0.15) * amplitudes[:, None] * amplitudes[..., None]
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
        refit: bool = False,
        predict_twice: bool = False,
    ) -> Iterator[GeometryCase]:
        if len(classes) > side:
            return
        positions = np.arange(len(classes))
        labels = np.repeat(positions, counts or _TRAINED)[::-1].copy()
        if shuffled:
            labels = generator("trained").permutation(labels)
        tested = generator("tested").permutation(np.repeat(positions, _TESTED))
        given: dict[str, Any] = {
            "covariances": _trials("trained", labels, side) * scale,
            "labels": labels,
            "tested": _trials("tested", tested, side) * scale,
            "classes": classes,
            "refit": refit,
            "predict_twice": predict_twice,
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


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    classes = question.given["classes"]
    right = [classes[int(position)] for position in question.expected]

    def answering(labels: list[Any]) -> Callable[[], Numbers]:
        return lambda: [classes.index(label) if label in classes else -1 for label in labels]

    ranks = [sorted(classes).index(label) for label in right]
    if ranks == right:
        return {}
    return {"it returns each class's position, not its label": answering(ranks)}


CLASSIFIER = Function(
    Signature(
        NAME,
        inputs={"covariances": "trained n n", "labels": "trained", "tested": "trials n n"},
        outputs={"result": Output("labels", "trials")},
    ),
    position=190,
    summary="Fitted on classes that lie far apart, it gives each new matrix its class's label.",
    definitions={NO_METRIC: _definition},
    cases=_cases,
    error=lambda _, found, expected: float(np.mean(found != expected)),
    causes=_causes,
)
