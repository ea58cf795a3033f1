"""Put every case of one function and metric to an engine, and judge the answers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.conformance.base.function import Convention, Function, Question
from harness.conformance.base.measures import DOUBLE, SINGLE
from harness.conformance.batches import BatchQuestion, batch_questions
from harness.conformance.export import as_exported
from harness.conformance.gradients import GradientQuestion, gradient_questions
from harness.conformance.questions import value_questions
from harness.engines.answers.folder import Answers
from harness.engines.geometry.entries import Answer, Entry
from harness.steps.base.promise import ASSUMED, Promise
from harness.steps.base.signature import Output, Signature, Values
from harness.tables.conform import CONVENTION, FAIL, PASS, UNSUPPORTED

# Makes one call of an engine, as its `try_geometry` does.
Ask = Callable[[Signature, Entry, Values], Answer]

NO_WEIGHTS = "it takes no weights"
# No promise of an engine's excuses a mean that is farther off than this.
_LOOSEST_PROMISE = 1e-3


@dataclass(frozen=True, eq=False)
class Attempt:
    """One question, and the engine's answer to it.

    entry: the call that was made.
    error: NaN if the answer has no result, and 0 if it was right to raise.
    convention: the one under which it was judged.
    parts_right: for a wrong gradient or batch, whether the plain values beneath it are right.
    """

    question: Question
    entry: Entry
    answer: Answer
    error: float
    convention: str = ""
    parts_right: bool = True

    @property
    def right(self) -> bool:
        return self.error <= self.question.tolerance

    @property
    def status(self) -> str:
        if self.answer.unsupported and not self.right:
            return UNSUPPORTED
        if not self.right or self.answer.changed:
            return FAIL
        return CONVENTION if self.convention else PASS


def attempts(
    function: Function,
    entry: Entry,
    ask: Ask,
    promise: Promise = ASSUMED,
    answers: Answers | None = None,
) -> list[Attempt]:
    """Return an attempt for each value, then for each gradient and each batch.

    answers: the export in which the questions were asked, if they were.
    """
    trial = _Trial(entry, ask, promise)
    sizes, grain = tuple(entry.sizes), SINGLE if entry.single else DOUBLE
    questions = [
        as_exported(answers, question, grain) if answers else question
        for question in value_questions(function, entry.metric, sizes, grain)
        if question.case.diagonal or not entry.diagonal
    ]
    if not questions:
        return []
    convention, values = trial.under_the_best_convention(questions)
    built_on_values: list[Question] = []
    if entry.arrays:
        built_on_values += gradient_questions(
            function, entry.metric, sizes, grain, convention, entry.batched
        )
    if entry.batched:
        built_on_values += batch_questions(function, entry.metric, sizes, grain, convention)
    return [
        *_with_refusals_excused(values),
        *(trial.attempt_with_parts(question, convention) for question in built_on_values),
    ]


class _Trial:
    """Asks the questions of one entry, and each set of arguments only once."""

    def __init__(self, entry: Entry, ask: Ask, promise: Promise) -> None:
        self._entry, self._ask, self._promise = entry, ask, promise
        # The arguments stay beside their answer, so that their `id` is not used again.
        self._answers: dict[int, tuple[Values, Answer]] = {}

    def under_the_best_convention(
        self, questions: Sequence[Question]
    ) -> tuple[Convention | None, list[Attempt]]:
        """Return the convention that holds in every case, and the attempts under it.

        Of those that fit the plain case, it is the one that fits most. None is the definition.
        """
        plain = next((question for question in questions if question.case.size > 1), questions[0])
        questions = [plain, *(question for question in questions if question is not plain)]
        chosen, best = None, [self.attempt(question) for question in questions]
        for convention in plain.function.conventions:
            applies = convention.metrics is None or plain.metric in convention.metrics
            if not (applies and _count_wrong(best)):
                continue
            if self.attempt(convention.restate(plain), convention).right:
                other = [self.attempt(convention.restate(q), convention) for q in questions]
                if not best[0].right or _count_wrong(other) < _count_wrong(best):
                    chosen, best = convention, other
        return chosen, best

    def attempt_with_parts(self, question: Question, convention: Convention | None) -> Attempt:
        """Try a gradient or a batch and, if it fails, the plain values on which it is built."""
        attempt = self.attempt(question, convention)
        if attempt.status != FAIL:
            return attempt
        # An error that this question would allow, and far under its own, is not what it fails for.
        harmless = np.fmin(question.tolerance, attempt.error / 100)
        parts = [self.attempt(part) for part in question.parts]
        parts_right = all(part.right or part.error <= harmless for part in parts)
        return replace(attempt, parts_right=parts_right)

    def attempt(self, question: Question, convention: Convention | None = None) -> Attempt:
        entry = self._entry
        if isinstance(question, GradientQuestion):
            entry = entry._replace(varied=question.varied, loss=question.loss)
        if question.given.get("weights") is not None and not entry.weighted:
            return Attempt(
                question, entry, Answer(complaint=NO_WEIGHTS, unsupported=True), math.nan
            )
        question = _with_promise(question, self._promise)
        if id(question.given) not in self._answers:
            answer = self._ask(_signature_of(question), entry, question.given)
            self._answers[id(question.given)] = question.given, answer
        answer, error = _judged(question, self._answers[id(question.given)][1])
        names = [convention.name] if convention else []
        if entry.single:
            names.append("in float32")
        return Attempt(question, entry, answer, error, "; ".join(names))


def _signature_of(question: Question) -> Signature:
    """Return what the worker checks of a result. For a gradient or a batch, that is no shape."""
    signature = question.function.signature
    if isinstance(question, GradientQuestion):
        return Signature(signature.name, {}, {"result": Output("a gradient", "", finite=False)})
    if isinstance(question, BatchQuestion):
        return replace(signature, inputs={})
    return signature


def _judged(question: Question, answer: Answer) -> tuple[Answer, float]:
    """Return the answer and its error. A result of the wrong shape becomes a complaint."""
    if isinstance(question, BatchQuestion):
        if question.must_raise and answer.raised:
            return answer, 0.0
        if question.must_raise and answer.result is not None:
            shape = np.shape(answer.result)
            complaint = f"it takes stacks of 3 and 5 matrices, and returns the shape {shape}"
            return Answer(complaint=complaint), math.nan
        if question.may_raise and answer.raised:
            return Answer(complaint="it does not broadcast", unsupported=True), math.nan
    if answer.result is None:
        return answer, math.nan
    if np.shape(answer.result) != question.expected.shape:
        shapes = f"{np.shape(answer.result)}, not {question.expected.shape}"
        return Answer(complaint=f"it returned an array of shape {shapes}."), math.nan
    return answer, safely(question.error, answer.result)


def _with_refusals_excused(values: list[Attempt]) -> list[Attempt]:
    """Turn the cases that a function may refuse into a convention, if it raises on all of them."""
    refusable = [attempt for attempt in values if attempt.question.case.refusal]
    others_answered = any(attempt.right for attempt in values)
    if not (others_answered and all(attempt.answer.raised for attempt in refusable)):
        return values
    return [
        replace(attempt, error=0.0, convention=attempt.question.case.refusal)
        if attempt in refusable and not attempt.answer.unsupported
        else attempt
        for attempt in values
    ]


def _count_wrong(tried: list[Attempt]) -> int:
    return sum(attempt.answer.result is not None and not attempt.right for attempt in tried)


def safely(measure: Callable[..., float], *arguments: object) -> float:
    """Return a measured error, or infinity for an answer that is too wrong to be measured."""
    try:
        with np.errstate(all="ignore"):
            error = measure(*arguments)
    except np.linalg.LinAlgError:
        return math.inf
    return math.inf if math.isnan(error) else error


def _with_promise(question: Question, promise: Promise) -> Question:
    """Widen the tolerance of an affine-invariant mean to the gradient norm that is promised."""
    if (question.function.name, question.metric) != ("mean", "riemann") or promise.per_entry:
        return question
    promised = min(promise.norm, _LOOSEST_PROMISE)
    return replace(question, tolerance=max(question.tolerance, promised))
