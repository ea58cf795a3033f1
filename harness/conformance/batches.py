"""Questions with leading axes, whose answers are those of a loop over plain ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.function import Convention, Function, Question, Sample, Size
from harness.conformance.base.samples import general
from harness.conformance.questions import name_at, posed

_LONGEST_BATCH = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class BatchQuestion(Question):
    """Its `parts` are the questions of the loop.

    may_raise: the function need not take this batch, but an answer must be right.
    must_raise: the leading axes do not match, so no answer is right.
    """

    may_raise: bool = False
    must_raise: bool = False


def batch_questions(
    function: Function,
    metric: str,
    sizes: Sequence[int],
    grain: float,
    convention: Convention | None,
) -> Iterator[BatchQuestion]:
    """Yield the batches of one function and metric, the plain one first."""
    if not sizes:
        yield from _batches(function, metric, None, grain, convention)
    for size in sizes:
        for question in _batches(function, metric, size, grain, convention):
            name = name_at(question.case.name, size)
            yield replace(question, case=replace(question.case, name=name))


def _batches(
    function: Function, metric: str, size: Size, grain: float, convention: Convention | None
) -> Iterator[BatchQuestion]:
    side = size or 3
    sets = np.array([general(f"batch {index}", 5, side) for index in range(_LONGEST_BATCH)])
    axes, stacked = function.signature.inputs, stacked_arguments(function)

    def parts(matrices: Floats, same_first: bool = False) -> list[Question]:
        matrices = matrices.copy()
        if same_first or any(axes[name] == "n n" and name not in stacked for name in axes):
            matrices[:, 0] = matrices[0, 0]
        assert function.case_from
        cases = [
            function.case_from(metric, Sample(f"batch {index}", item))
            for index, item in enumerate(matrices)
        ]
        # Settings such as a floor are given once, so they are those of the first.
        settings = {
            name: value
            for name, value in cases[0].given.items()
            if not isinstance(value, np.ndarray)
        }
        cases = [replace(case, given=case.given | settings) for case in cases]
        questions = posed(function, metric, cases, grain)
        return [convention.restate(part) for part in questions] if convention else questions

    plain = parts(sets[: max(6, side) if side <= _LONGEST_BATCH else 6])
    # A threshold or a rule for stopping that looks at the whole batch neglects its small members.
    scales = np.array([1e3, 1, 1e-3])[:, None, None, None]
    for name, questions, shape, suspect in (
        ("batch of 2", plain[:2], (2,), ""),
        ("batch of 1", plain[:1], (1,), "on a batch of one"),
        ("batch as long as a side", plain[:side], (side,), "where the batch is as long as a side"),
        ("batch of 2 by 3", plain[:6], (2, 3), "with two leading axes"),
        ("batch of unequal scales", parts(sets[:3] * scales), (3,), "on unequal scales"),
    ):
        if len(questions) == np.prod(shape):
            yield stack(name, questions, shape, stacked, suspect)

    if len(stacked) > 1 and len(plain) >= 5:
        with_one = parts(sets[:4], same_first=True)
        differing = [
            name
            for name in stacked
            if not all(
                np.array_equal(part.given[name], with_one[0].given[name]) for part in with_one
            )
        ]
        one = stack(
            "batch against one", with_one, (len(with_one),), differing, "against one matrix"
        )
        yield replace(one, may_raise=True)

        five = stack("batch of 3 against 5", plain[:5], (5,), stacked, "")
        given = five.given | {stacked[0]: five.given[stacked[0]][:3]}
        yield replace(five, given=given, expected=np.empty(0), parts=(), must_raise=True)


def stacked_arguments(function: Function) -> list[str]:
    """Return the arguments that get leading axes. A matrix beside a set of them gets none."""
    axes = {name: len(axes.split()) for name, axes in function.signature.inputs.items()}
    return [name for name in axes if axes[name] == max(axes.values())]


def stack(
    name: str, parts: list[Question], shape: tuple[int, ...], stacked: list[str], suspect: str
) -> BatchQuestion:
    """Return the question that puts all the parts in one call, with leading axes of this shape."""

    def with_leading_axes(arrays: list[Floats]) -> Floats:
        return np.stack(arrays).reshape(*shape, *arrays[0].shape)

    first, tolerance = parts[0], max(part.tolerance for part in parts)
    given = first.given | {
        name: with_leading_axes([part.given[name] for part in parts]) for name in stacked
    }

    def measure(found: Floats) -> float:
        answers = found.reshape(len(parts), *first.expected.shape)
        excess = [
            part.error(row) / part.tolerance for part, row in zip(parts, answers, strict=True)
        ]
        return float(np.max(excess)) * tolerance

    return BatchQuestion(
        first.function,
        first.metric,
        replace(first.case, name=name, suspect=suspect),
        given,
        with_leading_axes([part.expected for part in parts]),
        tolerance,
        measure,
        tuple(parts),
    )
