"""What the harness knows of one geometry function, and one question that it puts to an engine."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, precise, rounded
from harness.conformance.base.measures import DOUBLE, rounding
from harness.steps.base.signature import Signature, Values

# The metric of a function that takes none.
NO_METRIC = ""

# mpmath takes milliseconds for matrices up to this size, and seconds for the large cases.
_LARGEST_PRECISE, _MOST_PRECISE_ENTRIES = 4, 200
_LOOSEST = 1e-2


@dataclass(frozen=True, eq=False)
class GeometryCase:
    """given: the arguments, but for `metric`.
    points: (count, n, n), the positive definite matrices whose conditioning sets the tolerance.
    suspect: the cause, if this case fails though the plain one passes. The plain one comes first.
    gain: how much the function magnifies rounding here, beyond that conditioning.
    """

    name: str
    given: Values
    points: Floats
    suspect: str = ""
    gain: float = 0.0

    @property
    def diagonal(self) -> bool:
        return not (self.points * (1 - np.eye(self.points.shape[-1]))).any()


class Convention(NamedTuple):
    """Another accepted meaning of a function. restate: the same question under that meaning."""

    name: str
    restate: Callable[["Question"], "Question"]
    metrics: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Function:
    """position: its place in tables. summary: its definition in a sentence.
    definitions: by metric, the right answer from the arguments, at their own precision.
    cases: those of a metric.
    error: (question, found, expected) → how far apart they are.
    causes: question → the name of each known mistake, and a function that gives its answer.
        They explain a failure, and never decide one.
    solvers: by metric, where the answer takes iterations, how far from it a solver may stop.
    difficulty: question → the cause that its answer suggests, if no known mistake fits.
    """

    signature: Signature
    position: int
    summary: str
    definitions: Mapping[str, Callable[..., Numbers]]
    cases: Callable[[str], Iterable[GeometryCase]]
    error: Callable[["Question", Floats, Floats], float]
    causes: Callable[["Question"], Mapping[str, Callable[[], Numbers]]]
    conventions: tuple[Convention, ...] = ()
    solvers: Mapping[str, float] = field(default_factory=dict)
    difficulty: Callable[["Question"], str] = lambda _: ""

    @property
    def name(self) -> str:
        return self.signature.name

    def pose(self, metric: str, case: GeometryCase, grain: float = DOUBLE) -> "Question | None":
        """grain: as for `rounding`. None if rounding would leave nothing to judge."""
        bound = rounding(case.points, metric, grain) + case.gain * grain
        if not bound <= _LOOSEST:
            return None
        arrays = [value for value in case.given.values() if isinstance(value, np.ndarray)]
        small = case.points.shape[-1] <= _LARGEST_PRECISE
        small &= sum(array.size for array in arrays) <= _MOST_PRECISE_ENTRIES
        given = in_high_precision(case.given) if small else case.given
        expected = rounded(self.definitions[metric](**given))
        return Question(
            self, metric, case, case.given, expected, bound + self.solvers.get(metric, 0)
        )


@dataclass(frozen=True, eq=False)
class Question:
    """A case with its right answer, and the error that is allowed.

    measure: found → error, where a convention takes the place of the function's own.
    """

    function: Function
    metric: str
    case: GeometryCase
    given: Values
    expected: Floats
    tolerance: float
    measure: Callable[[Floats], float] | None = None

    def error(self, found: Floats) -> float:
        if self.measure:
            return self.measure(found)
        return self.function.error(self, found, self.expected)

    def instead(self, metric: str | None = None, **changes: Any) -> Callable[[], Numbers]:
        """The answer to another question, for a cause."""
        definition = self.function.definitions[self.metric if metric is None else metric]
        return partial(definition, **self.given | changes)

    def other_metrics(self) -> dict[str, Callable[[], Numbers]]:
        return {
            f"it is that of the metric {metric}": self.instead(metric)
            for metric in self.function.definitions
            if metric != self.metric
        }


def in_high_precision(given: Values) -> Values:
    return {
        name: precise(value) if isinstance(value, np.ndarray) and value.dtype.kind == "f" else value
        for name, value in given.items()
    }
