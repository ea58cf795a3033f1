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

# The size of every matrix, for an engine that has only some. None gives each case its usual size.
Size = int | None
# Returns the right answer, from arguments that are given by name, at their own precision.
Definition = Callable[..., Numbers]

# mpmath takes milliseconds for matrices up to this size, and seconds for the large cases.
_LARGEST_PRECISE, _MOST_PRECISE_ENTRIES = 4, 200
_LOOSEST = 1e-2


class Sample(NamedTuple):
    """Positive definite matrices of one kind, (count, n, n). suspect: as in `GeometryCase`."""

    name: str
    matrices: Floats
    suspect: str = ""


@dataclass(frozen=True, eq=False)
class GeometryCase:
    """The arguments of one call.

    given: the arguments, but for `metric`.
    points: (count, n, n), the positive definite matrices whose conditioning sets the tolerance.
    suspect: what to say if this case fails though the plain one passes. The plain one comes first.
    gain: how much the function magnifies rounding here, beyond that conditioning.
    refusal: the convention that a function follows if it raises on all the cases that have this.
    unique: whether only one answer is right.
    """

    name: str
    given: Values
    points: Floats
    suspect: str = ""
    gain: float = 0.0
    refusal: str = ""
    unique: bool = True

    @property
    def size(self) -> int:
        return self.points.shape[-1]

    @property
    def diagonal(self) -> bool:
        return not (self.points * (1 - np.eye(self.size))).any()


class Convention(NamedTuple):
    """Another accepted meaning of a function.

    restate: returns the same question under that meaning.
    redefine: turns the usual definition into this one, for gradients. None if it has none.
    metrics: those to which it applies; None for all.
    """

    name: str
    restate: Callable[["Question"], "Question"]
    redefine: Callable[[Definition], Definition] | None = None
    metrics: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Function:
    """A function that an engine may have, and all that is needed to judge it.

    position: its place in tables. summary: its definition in a sentence.
    definitions: by metric.
    cases: (metric, size) → the cases in which its value is checked.
    error: (question, found, expected) → how far apart they are.
    causes: question → the name of each known mistake, and a function that gives its answer.
        They explain a failure, and never decide one.
    case_from: (metric, sample) → a case of the first few of five matrices, for batches.
    gradient_cases: (metric, size) → the points at which its gradient is checked.
    solvers: by metric, where the answer takes iterations, how far from it a solver may stop.
    difficulty: question → the cause that its answer suggests, if no known mistake fits.
    free_rows: whether the rows of its answer are free in sign, scale and order.
    """

    signature: Signature
    position: int
    summary: str
    definitions: Mapping[str, Definition]
    cases: Callable[[str, Size], Iterable[GeometryCase]]
    error: Callable[["Question", Floats, Floats], float]
    causes: Callable[["Question"], Mapping[str, Callable[[], Numbers]]]
    case_from: Callable[[str, Sample], GeometryCase] | None = None
    gradient_cases: Callable[[str, Size], Iterable[GeometryCase]] = lambda metric, size: ()
    conventions: tuple[Convention, ...] = ()
    solvers: Mapping[str, float] = field(default_factory=dict)
    difficulty: Callable[["Question"], str] = lambda question: ""
    free_rows: bool = False

    @property
    def name(self) -> str:
        return self.signature.name

    def pose(self, metric: str, case: GeometryCase, grain: float = DOUBLE) -> "Question | None":
        """Return a case with its right answer, or None if rounding would leave nothing to judge.

        grain: as for `rounding`.
        """
        bound = rounding(case.points, metric, grain) + case.gain * grain
        if not bound <= _LOOSEST:
            return None
        entries = sum(value.size for value in case.given.values() if isinstance(value, np.ndarray))
        is_small = case.size <= _LARGEST_PRECISE and entries <= _MOST_PRECISE_ENTRIES
        given = in_high_precision(case.given) if is_small else case.given
        expected = rounded(self.definitions[metric](**given))
        tolerance = bound + self.solvers.get(metric, 0)
        return Question(self, metric, case, case.given, expected, tolerance)


@dataclass(frozen=True, eq=False)
class Question:
    """A case with its right answer, and the error that is allowed.

    measure: found → error, where it takes the place of the function's own.
    parts: for a gradient or a batch, the questions about plain values on which it is built.
    """

    function: Function
    metric: str
    case: GeometryCase
    given: Values
    expected: Floats
    tolerance: float
    measure: Callable[[Floats], float] | None = None
    parts: tuple["Question", ...] = ()

    def error(self, found: Floats) -> float:
        if self.measure:
            return self.measure(found)
        return self.function.error(self, found, self.expected)

    def instead(self, metric: str | None = None, **changes: Any) -> Callable[[], Numbers]:
        """Return a function that gives the answer for another metric or other arguments."""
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
