"""Put every case of one function and metric to an engine, and judge the answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from harness.conformance.base.function import Convention, Function, Problem
from harness.conformance.base.measures import DOUBLE, SINGLE
from harness.engines.geometry.entries import Answer, Entry
from harness.steps.base.promise import ASSUMED, Promise
from harness.tables.conform import CONVENTION, FAIL, PASS, UNSUPPORTED

Ask = Callable[[Problem], Answer]

# No promise of an engine's excuses a mean that is farther off than this.
_LOOSEST_PROMISE = 1e-3


@dataclass(frozen=True, eq=False)
class Attempt:
    """error: NaN if the answer has no result. convention: the one under which it was judged."""

    problem: Problem
    answer: Answer
    error: float
    convention: str = ""

    @property
    def right(self) -> bool:
        return self.error <= self.problem.tolerance

    @property
    def status(self) -> str:
        if self.answer.unsupported:
            return UNSUPPORTED
        if not self.right or self.answer.changed:
            return FAIL
        return CONVENTION if self.convention else PASS


def attempts(
    function: Function,
    entry: Entry,
    ask: Ask,
    promise: Promise = ASSUMED,
    single: bool = False,
) -> list[Attempt]:
    """One convention holds in every case: of those that fit the plain one, the one that fits most.

    single: the engine declares that it works in float32.
    """
    problems = [
        _with_promise(problem, promise)
        for problem in _problems(function, entry.metric, SINGLE if single else DOUBLE)
        if problem.case.diagonal or not entry.diagonal
    ]

    answers: dict[int, tuple[Problem, Answer]] = {}

    def answer_to(problem: Problem) -> Answer:
        """Most conventions leave the arguments as they are, and need no second call."""
        if id(problem.given) not in answers:
            answers[id(problem.given)] = problem, _with_shape(ask(problem), problem)
        return answers[id(problem.given)][1]

    def attempt(problem: Problem, convention: Convention | None = None) -> Attempt:
        if problem.given.get("weights") is not None and not entry.weighted:
            answer = Answer(complaint="it takes no weights", unsupported=True)
            return Attempt(problem, answer, math.nan)
        problem = convention.restate(problem) if convention else problem
        answer = answer_to(problem)
        error = math.nan if answer.result is None else safely(problem.error, answer.result)
        names = [convention.name] if convention else []
        return Attempt(problem, answer, error, "; ".join(names + ["in float32"] * single))

    # Conventions that differ on other matrices can coincide on 1×1 ones.
    plain = max(problems, key=lambda each: each.case.points.shape[-1] > 1)
    problems.sort(key=lambda each: each is not plain)
    best = [attempt(problem) for problem in problems]
    for convention in function.conventions:
        applies = convention.metrics is None or entry.metric in convention.metrics
        if applies and _wrong(best) and attempt(plain, convention).right:
            other = [attempt(problem, convention) for problem in problems]
            if not best[0].right or _wrong(other) < _wrong(best):
                best = other
    return best


def _wrong(tried: list[Attempt]) -> int:
    return sum(each.answer.result is not None and not each.right for each in tried)


def safely(measure: Callable[..., float], *arguments: object) -> float:
    """An answer too wrong to be measured is infinitely wrong."""
    try:
        with np.errstate(all="ignore"):
            error = measure(*arguments)
    except np.linalg.LinAlgError:
        return math.inf
    return math.inf if math.isnan(error) else error


@lru_cache(maxsize=128)
def _problems(function: Function, metric: str, grain: float) -> list[Problem]:
    with np.errstate(all="ignore"):
        posed = [function.pose(metric, case, grain) for case in function.cases(metric)]
    return [problem for problem in posed if problem]


def _with_promise(problem: Problem, promise: Promise) -> Problem:
    """An engine's promise is the gradient norm of its affine-invariant mean."""
    if (problem.function.name, problem.metric) != ("mean", "riemann") or promise.per_entry:
        return problem
    return replace(problem, tolerance=max(problem.tolerance, min(promise.norm, _LOOSEST_PROMISE)))


def _with_shape(answer: Answer, problem: Problem) -> Answer:
    if answer.result is None or np.shape(answer.result) == problem.expected.shape:
        return answer
    shapes = f"{np.shape(answer.result)}, not {problem.expected.shape}"
    return Answer(complaint=f"it returned an array of shape {shapes}.")
