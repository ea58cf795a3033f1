"""Questions about a function's gradient.

The engine differentiates one number, a seeded blend of its result's entries, with respect to one
argument. The right derivatives are differences of the definition, along orthonormal directions.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import prod

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, precise
from harness.conformance.base.function import (
    Convention,
    Definition,
    Function,
    Question,
    in_high_precision,
)
from harness.conformance.base.measures import DOUBLE, rounding
from harness.conformance.base.samples import DIGITS, generator, symmetric
from harness.conformance.batches import stack, stacked_arguments
from harness.conformance.questions import cases_at, name_at, posed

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

# What sets two cases apart from the plain one, whose point they share.
_ONE_TRIANGLE = "it fails for a loss that reads only one triangle of the result"
_IN_A_BATCH = "it fails in a batch"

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
    batched: bool = False,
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
    first_of_size = {value.case.size: value for value in reversed(values)}
    plain = [first_of_size[size] for size in sizes if size in first_of_size] or values[:1]

    def restated(value: Question) -> Question:
        return convention.restate(value) if convention else value

    def named(kind: str, value: Question) -> str:
        return name_at(kind, value.case.size) if sizes else kind

    questions: list[GradientQuestion | None] = []
    for varied in _matrix_arguments(function):
        pose = partial(_pose, definition=definition, varied=varied, grain=grain)
        questions += [pose(restated(value)) for value in values]
        for value in plain:
            if _returns_a_symmetric_matrix(function):
                name = named("upper triangle", value)
                case = replace(value.case, name=name, suspect=_ONE_TRIANGLE)
                questions.append(pose(restated(replace(value, case=case))))
            if batched and varied in stacked_arguments(function):
                members = [pose(restated(member)) for member in _with_another(value, grain)]
                questions.append(_in_one_call(named("batch of 2", value), members))
    return [question for question in questions if question]


def _matrix_arguments(function: Function) -> list[str]:
    return [name for name, axes in function.signature.inputs.items() if "n" in axes.split()]


def _returns_a_symmetric_matrix(function: Function) -> bool:
    (output,) = function.signature.outputs.values()
    return output.axes == "n n" and not function.free_rows


def _with_another(value: Question, grain: float) -> list[Question]:
    """Return this question, and one whose matrices are larger and have their channels rotated."""
    function, given = value.function, dict(value.case.given)
    for name in stacked_arguments(function):
        axes = function.signature.inputs[name].split()
        channels = [position for position, axis in enumerate(axes) if axis == "n"]
        given[name] = 1.1 * np.roll(given[name], 1, channels)
    return [value, *posed(function, value.metric, [replace(value.case, given=given)], grain)]


def _in_one_call(name: str, members: list[GradientQuestion | None]) -> GradientQuestion | None:
    """Return the question about a batch of two, if both members have a derivative."""
    if len(members) != 2 or members[0] is None or members[1] is None:
        return None
    first, second = members[0], members[1]
    values = [*first.parts, *second.parts]
    batch = stack(name, values, (2,), stacked_arguments(first.function), "")
    # The members count differently in the loss, so that no mix-up between them cancels.
    upstream = np.stack([first.given["upstream"], -0.5 * second.given["upstream"]])
    expected = np.stack([first.expected, -0.5 * second.expected])
    ways, zeros = first.directions, np.zeros_like(first.directions)
    return replace(
        first,
        case=replace(first.case, name=f"gradient for {first.varied}, {name}", suspect=_IN_A_BATCH),
        given=batch.given | {"upstream": upstream},
        expected=expected,
        tolerance=max(first.tolerance, second.tolerance),
        measure=lambda found: float(np.max([first.error(found[0]), second.error(-2 * found[1])])),
        parts=(batch,),
        directions=np.concatenate([np.stack([ways, zeros], 1), np.stack([zeros, ways], 1)]),
    )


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
    if value.case.suspect == _ONE_TRIANGLE:
        return _BLEND, np.triu(upstream)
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
