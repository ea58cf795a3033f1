"""Put every case of one function and metric to an engine, and judge the answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from harness.conformance.base.function import Convention, Function, Question
from harness.conformance.base.measures import DOUBLE, SINGLE
from harness.engines.geometry.entries import Answer, Entry
from harness.steps.base.promise import ASSUMED, Promise
from harness.tables.conform import CONVENTION, FAIL, PASS, UNSUPPORTED

Ask = Callable[[Question], Answer]

# No promise of an engine's excuses a mean that is farther off than this.
_LOOSEST_PROMISE = 1e-3


@dataclass(frozen=True, eq=False)
class Attempt:
    """error: NaN if the answer has no result. convention: the one under which it was judged."""

    question: Question
    answer: Answer
    error: float
    convention: str = ""

    @property
    def right(self) -> bool:
        return self.error <= self.question.tolerance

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
    questions = [
        _with_promise(question, promise)
        for question in _questions(function, entry.metric, SINGLE if single else DOUBLE)
        if question.case.diagonal or not entry.diagonal
    ]

    answers: dict[int, tuple[Question, Answer]] = {}

    def answer_to(question: Question) -> Answer:
        """Most conventions leave the arguments as they are, and need no second call."""
        if id(question.given) not in answers:
            answers[id(question.given)] = question, _with_shape(ask(question), question)
        return answers[id(question.given)][1]

    def attempt(question: Question, convention: Convention | None = None) -> Attempt:
        if question.given.get("weights") is not None and not entry.weighted:
            answer = Answer(complaint="it takes no weights", unsupported=True)
            return Attempt(question, answer, math.nan)
        question = convention.restate(question) if convention else question
        answer = answer_to(question)
        error = math.nan if answer.result is None else safely(question.error, answer.result)
        names = [convention.name] if convention else []
        return Attempt(question, answer, error, "; ".join(names + ["in float32"] * single))

    # Conventions that differ on other matrices can coincide on 1×1 ones.
    plain = max(questions, key=lambda each: each.case.points.shape[-1] > 1)
    questions.sort(key=lambda each: each is not plain)
    best = [attempt(question) for question in questions]
    for convention in function.conventions:
        applies = convention.metrics is None or entry.metric in convention.metrics
        if applies and _wrong(best) and attempt(plain, convention).right:
            other = [attempt(question, convention) for question in questions]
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
def _questions(function: Function, metric: str, grain: float) -> list[Question]:
    with np.errstate(all="ignore"):
        posed = [function.pose(metric, case, grain) for case in function.cases(metric)]
    return [question for question in posed if question]


def _with_promise(question: Question, promise: Promise) -> Question:
    """An engine's promise is the gradient norm of its affine-invariant mean."""
    if (question.function.name, question.metric) != ("mean", "riemann") or promise.per_entry:
        return question
    return replace(question, tolerance=max(question.tolerance, min(promise.norm, _LOOSEST_PROMISE)))


def _with_shape(answer: Answer, question: Question) -> Answer:
    if answer.result is None or np.shape(answer.result) == question.expected.shape:
        return answer
    shapes = f"{np.shape(answer.result)}, not {question.expected.shape}"
    return Answer(complaint=f"it returned an array of shape {shapes}.")
