"""The questions about one function's values, at the usual sizes or at an engine's own."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from harness.conformance.base.function import Function, GeometryCase, Question, Size

_SIZE_IN_NAME = re.compile(r"size \d+")


def cases_at(
    sizes: Sequence[int], cases: Callable[[Size], Iterable[GeometryCase]]
) -> Iterator[GeometryCase]:
    """Yield every kind of case at each of these sizes, or with none at its usual size."""
    if not sizes:
        yield from cases(None)
    for size in sizes:
        # Cases that differed only in their size are now one.
        named: dict[str, GeometryCase] = {}
        for case in cases(size):
            named.setdefault(name_at(case.name, size), case)
        yield from (replace(case, name=name) for name, case in named.items())


def name_at(name: str, size: int) -> str:
    """Return a case's name with this size at its end, in place of any other."""
    kinds = [part for part in name.split(", ") if not _SIZE_IN_NAME.fullmatch(part)]
    return ", ".join([*kinds, f"size {size}"])


def posed(
    function: Function, metric: str, cases: Iterable[GeometryCase], grain: float
) -> list[Question]:
    """Return the cases with their right answers, less those in which nothing can be judged."""
    questions = []
    for case in cases:
        try:
            with np.errstate(all="ignore"):
                question = function.pose(metric, case, grain)
        except np.linalg.LinAlgError:
            # At a size of the user's, the definition's own solver may not converge.
            continue
        if question:
            questions.append(question)
    return questions


@lru_cache(maxsize=128)
def value_questions(
    function: Function, metric: str, sizes: tuple[int, ...], grain: float
) -> list[Question]:
    """Return the questions about a function's value. The plain one comes first.

    grain: as for `measures.rounding`.
    """
    with np.errstate(all="ignore"):
        cases = list(cases_at(sizes, partial(function.cases, metric)))
    questions = posed(function, metric, cases, grain)
    # Conventions that differ on other matrices can coincide on 1×1 ones.
    return sorted(questions, key=lambda question: sizes != () and question.case.size == 1)
