"""Questions about a function's gradient, and the causes of a wrong one.

The engine differentiates one number, a seeded blend of its result's entries, with respect to one
argument. The right derivatives are differences of the definition, along orthonormal directions.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import prod

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, powm, precise
from harness.conformance.base.function import (
    Convention,
    Definition,
    Function,
    Question,
    in_high_precision,
)
from harness.conformance.base.measures import DOUBLE, rounding
from harness.conformance.base.samples import DIGITS, NEARLY_REPEATS, REPEATS, generator, symmetric
from harness.conformance.questions import cases_at, posed

# Steps, as shares of the argument's smallest eigenvalue. In 40 digits a one-sided difference errs
# by about its step, and in float64 a central one by about its step's square.
_PRECISE_STEP, _FLOAT_STEP = 1e-15, 1e-4
_LARGEST_PRECISE = 3
# An argument with more independent entries gets a few random directions.
_MOST_DIRECTIONS, _FEW_DIRECTIONS = 18, 6
# Slopes to the left and right that differ by this share mark a corner of the function.
_CORNER = 1e-2
# The usual formulas for nearly equal eigenvalues keep only a part of their digits.
_DOUBLE_FLOOR, _SINGLE_FLOOR = 1e-5, 5e-3
# The gradient through a solver's steps converges later than its value does.
_LEAST_FOR_SOLVERS, _SOLVER_GAIN = 5e-3, 10

_BLEND = "(result * upstream).sum()"
# It does not change with the sign, the scale or the order of the rows.
_BLEND_OF_FREE_ROWS = "((result @ upstream * result).sum(-1) / (result * result).sum(-1)).sum()"


@dataclass(frozen=True, eq=False, kw_only=True)
class GradientQuestion(Question):
    """Its `expected` is the gradient's part within the span of `directions`.

    varied: the argument. loss: the number that is differentiated, as Python.
    directions: (count, *the argument's shape), orthonormal.
    whole: whether they span all symmetric directions.
    """

    varied: str
    loss: str
    directions: Floats
    whole: bool


def project(gradient: Floats, directions: Floats) -> Floats:
    """Return the part of a gradient that lies within the span of orthonormal directions."""
    return np.tensordot(np.tensordot(directions, gradient, gradient.ndim), directions, 1)


@lru_cache(maxsize=32)
def gradient_questions(
    function: Function,
    metric: str,
    sizes: tuple[int, ...],
    grain: float,
    convention: Convention | None,
) -> list[GradientQuestion]:
    """Return a question for each matrix argument, at each point where the derivative exists."""
    definition = function.definitions[metric]
    if convention:
        if not convention.redefine:
            return []
        definition = convention.redefine(definition)
    cases = list(cases_at(sizes, partial(function.gradient_cases, metric)))
    values = posed(function, metric, cases, grain)
    if metric in function.solvers:
        # A solver's last digits would swamp a step that fits the weakest direction.
        values = [value for value in values if value.case.suspect != DIGITS]
    if convention:
        values = [convention.restate(value) for value in values]
    matrices = [name for name, axes in function.signature.inputs.items() if "n" in axes.split()]
    questions = (_pose(value, definition, name, grain) for name in matrices for value in values)
    return [question for question in questions if question]


def _pose(
    value: Question, definition: Definition, varied: str, grain: float
) -> GradientQuestion | None:
    """Return the question about one argument at this point, or None if it has no derivative."""
    function, point = value.function, value.given[varied]
    loss, upstream = _loss_for(value)
    compiled_loss = compile(loss, "loss", "eval")
    is_exact = value.metric not in function.solvers and not function.free_rows
    directions, whole = _directions(point.shape, few=value.metric in function.solvers)
    unit = _step_unit(point, value.case.points)

    def loss_at(argument: Numbers, given: dict[str, Numbers]) -> Numbers:
        result = np.atleast_1d(definition(**given | {varied: argument}))
        return eval(compiled_loss, {"result": result, "upstream": upstream})

    step = _FLOAT_STEP * unit
    here = loss_at(point, value.given)
    ahead = np.array([loss_at(point + step * way, value.given) for way in directions])
    behind = np.array([loss_at(point - step * way, value.given) for way in directions])
    slopes = (ahead - behind) / (2 * step)
    # A gradient that is truly 0 is compared with a small share of a typical one.
    result_size = 1 if function.free_rows else np.linalg.norm(value.expected)
    least = 0.01 * np.linalg.norm(upstream) * result_size / max(np.linalg.norm(point), unit)
    scale = max(float(np.linalg.norm(slopes)), float(least))
    if not np.linalg.norm(ahead + behind - 2 * here) / step < _CORNER * scale:
        return None
    if is_exact and value.case.size <= _LARGEST_PRECISE:
        slopes = _precise_slopes(
            partial(loss_at, given=in_high_precision(value.given)), point, directions, unit
        )

    expected = np.tensordot(slopes, directions, 1)
    return GradientQuestion(
        function,
        value.metric,
        replace(value.case, name=f"gradient for {varied}, {value.case.name}"),
        value.given | {"upstream": upstream},
        expected,
        _tolerance(value, grain),
        lambda found: float(np.linalg.norm(project(found, directions) - expected) / scale),
        parts=(value,),
        varied=varied,
        loss=loss,
        directions=directions,
        whole=whole,
    )


def _precise_slopes(
    loss_at: Callable[[Numbers], Numbers], point: Floats, directions: Floats, unit: float
) -> Floats:
    start, step = precise(point), _PRECISE_STEP * unit
    here = loss_at(start)
    rises = [loss_at(start + precise(way) * step) - here for way in directions]
    return np.array([float(rise) for rise in rises]) / step


def _loss_for(value: Question) -> tuple[str, Floats]:
    """Return the number to differentiate, and the `upstream` that blends the result into it."""
    shape = value.expected.shape
    if not shape:
        return _BLEND, np.array(1.5)
    if value.function.free_rows:
        shape = (shape[-1], shape[-1])
    # No entry is near 0, where it would hide its part of the result.
    random = generator("upstream")
    upstream = np.round(random.uniform(0.5, 1.5, shape) * random.choice([-1, 1], shape), 1)
    if value.function.free_rows:
        return _BLEND_OF_FREE_ROWS, np.triu(upstream)
    (output,) = value.function.signature.outputs.values()
    if output.axes == "n n":
        upstream = np.triu(upstream) + np.triu(upstream, 1).T
    if output.axes == "count count":
        # A matrix's distance from itself is left out.
        upstream = np.abs(upstream) * (1 - np.eye(len(upstream)))
    return _BLEND, upstream


def _directions(shape: tuple[int, ...], few: bool) -> tuple[Floats, bool]:
    """Return orthonormal directions for an argument, and whether they span all symmetric ones."""
    *stack, rows, columns = shape
    freedoms = prod(stack) * rows * (rows + 1) // 2
    if rows == columns and freedoms <= (_FEW_DIRECTIONS if few else _MOST_DIRECTIONS):
        entries = [entry for entry in np.ndindex(shape) if entry[-2] <= entry[-1]]
        directions = np.zeros((len(entries), *shape))
        for direction, entry in zip(directions, entries, strict=True):
            direction[entry] = 1 if entry[-2] == entry[-1] else 2**0.5
        return symmetric(directions), True
    random: Floats = generator("directions").standard_normal((_FEW_DIRECTIONS, *shape))
    # Trials keep their mean of 0, so it still does not matter whether a library centres them.
    random = symmetric(random) if rows == columns else random - random.mean(-1, keepdims=True)
    orthonormal = np.linalg.qr(random.reshape(len(random), -1).T)[0].T.reshape(random.shape)
    return symmetric(orthonormal) if rows == columns else orthonormal, False


def _step_unit(argument: Floats, points: Floats) -> float:
    """Return a length, in the argument's units, that is not large in any direction of the case."""
    values = np.linalg.eigvalsh(points)
    largest_entry = float(np.abs(argument).max())
    # The logarithm of a matrix near the identity tells no scale.
    if largest_entry < 1e-3 * values.min() < 1:
        return float(values.min())
    return largest_entry * float(values.min() / values.max())


def _tolerance(value: Question, grain: float) -> float:
    floor = _DOUBLE_FLOOR if grain == DOUBLE else _SINGLE_FLOOR
    tolerance = floor + 3 * (
        rounding(value.case.points, value.metric, grain) + value.case.gain * grain
    )
    if value.metric in value.function.solvers:
        tolerance += max(_LEAST_FOR_SOLVERS, _SOLVER_GAIN * value.function.solvers[value.metric])
    return tolerance


def gradient_cause(question: GradientQuestion, found: Floats, plain_is_right: bool) -> str:
    """Return what was measured of a wrong gradient, at a point where the value is right.

    plain_is_right: whether the gradient for this argument is right in the plain case.
    """
    subject = f"its gradient for `{question.varied}`"
    suspect = question.case.suspect if plain_is_right else ""
    where = suspect.removeprefix("it fails") if suspect in (REPEATS, NEARLY_REPEATS) else ""
    if not np.isfinite(found).all():
        return f"{subject} is NaN or infinite{where}"
    if not found.any() and not plain_is_right:
        return f"{subject} is 0: that input is detached from the result"
    if found.ndim == 3 and not all(matrix.any() for matrix in found) and not plain_is_right:
        return f"{subject} is 0 for some of the matrices, which are detached from the result"
    with np.errstate(all="ignore"):
        factor = np.sum(found * question.expected) / np.sum(question.expected**2)
        is_multiple = found.size > 1 and question.error(found / factor) <= question.tolerance
    if is_multiple and not plain_is_right:
        return f"{subject} is {factor:.3g} times the right one"
    for term, candidate in _without_a_term(question):
        if np.linalg.norm(found - candidate) <= question.tolerance * np.linalg.norm(
            question.expected
        ):
            return f"{subject} has a missing term: {term}"
    if where:
        return f"{subject} is wrong{where}"
    if suspect:
        return f"{subject} is wrong though its value is right: {suspect}"
    return f"{subject} is wrong though its value is right"


def _without_a_term(question: GradientQuestion) -> Iterator[tuple[str, Floats]]:
    """Yield the right gradient less one of its terms, as seen in the eigenvectors of the case."""
    if not question.whole:
        return
    argument = question.given[question.varied]
    matrices = argument.reshape(-1, *argument.shape[-2:])
    right = question.expected.reshape(matrices.shape)
    # A function of two matrices mostly decomposes one of them after whitening by the other.
    identity = np.eye(question.case.size)
    whiteners = [identity, *(powm(point, -0.5) for point in question.case.points[:2])]
    for whitener in whiteners:
        values, vectors = np.linalg.eigh(whitener @ matrices @ whitener)
        basis = whitener @ vectors
        terms = np.linalg.solve(basis, np.linalg.solve(basis, right).mT)
        gaps = np.abs(values[:, :, None] - values[:, None])
        equal = gaps <= 1e-6 * np.abs(values).max()
        for term, kept in (
            ("the one between equal eigenvalues", ~equal | (identity == 1)),
            ("the one for the turning of the eigenvectors", identity == 1),
            ("the one for the change of the eigenvalues", identity == 0),
        ):
            yield term, (basis @ (terms * kept) @ basis.mT).reshape(argument.shape)
