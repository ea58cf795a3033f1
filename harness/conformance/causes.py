"""Why the cases of one function and metric failed. A cause never decides a status.

A cause is a known mistake whose answer matches the engine's, or else what was measured to set the
failing case apart from those that pass.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from harness.conformance.base.algebra import Numbers
from harness.conformance.base.function import Question
from harness.conformance.base.measures import SINGLE, rounding
from harness.conformance.base.samples import UNITS, WEIGHTS
from harness.conformance.batches import BatchQuestion
from harness.conformance.gradients import GradientQuestion, gradient_cause
from harness.conformance.trial import Attempt, safely
from harness.tables.conform import FAIL, UNSUPPORTED

_NEAR, _VERY_NEAR = 0.05, 1e-5
_LONGEST = 300
_UNEXPLAINED = "no known mistake gives its answer"


def causes(attempts: Sequence[Attempt]) -> list[str]:
    """Return the cause of each attempt; "" for a pass. The plain case comes first."""
    values = [attempt for attempt in attempts if type(attempt.question) is Question]
    of_wrong_values = _of_wrong_values(values)

    def cause(attempt: Attempt) -> str:
        question, answer = attempt.question, attempt.answer
        if attempt.status not in (FAIL, UNSUPPORTED):
            return attempt.convention
        if attempt.right:
            return f"it overwrites its argument {' and '.join(answer.changed)}"
        if not attempt.parts_right:
            built = "gradient" if isinstance(question, GradientQuestion) else "batch"
            return f"the plain value beneath this {built} is wrong too"
        if answer.result is None:
            return _complaint(attempt)
        if isinstance(question, GradientQuestion):
            return gradient_cause(question, answer.result, _first_like(attempt, attempts).right)
        if isinstance(question, BatchQuestion):
            place = question.case.suspect if _first_like(attempt, attempts).right else ""
            return f"it is right in a loop, and not in one call {place}".strip()
        return of_wrong_values[attempt]

    return [cause(attempt) for attempt in attempts]


def kind_of(cause: str) -> str:
    """Return a key that is the same for causes that differ only in their numbers or arguments."""
    # NaN at equal eigenvalues and a wrong number at nearly equal ones are one fault.
    if cause.startswith("its gradient") and cause.endswith("repeats"):
        return "gradient where an eigenvalue repeats"
    return re.sub(r"\([^()]*\)|\[[^][]*\]|`\w+`|[-+]?\d[\d.e+-]*", "", cause)


def _complaint(attempt: Attempt) -> str:
    complaint = re.sub(r"(returned a \w+ that) are", r"\1 is", attempt.answer.complaint)
    complaint = " ".join(complaint.split())[:_LONGEST].removesuffix(".")
    if attempt.status == FAIL and isinstance(attempt.question, GradientQuestion):
        return f"in the gradient for `{attempt.question.varied}`, {complaint}"
    if attempt.status == FAIL and attempt.question.parts:
        return f"on a batch, {complaint}"
    return complaint


def _first_like(attempt: Attempt, attempts: Sequence[Attempt]) -> Attempt:
    """Return the plain case among the batches, or among the gradients for the same argument."""
    return next(
        other
        for other in attempts
        if type(other.question) is type(attempt.question)
        and other.entry.varied == attempt.entry.varied
        and (other.question.case.size == attempt.question.case.size or not attempt.entry.sizes)
    )


def _of_wrong_values(values: Sequence[Attempt]) -> dict[Attempt, str]:
    wrong = [
        attempt for attempt in values if attempt.answer.result is not None and not attempt.right
    ]
    fitting = {attempt: _fitting_mistakes(attempt) for attempt in wrong}
    # Several mistakes give the same answer on special matrices. The one that explains most wins.
    votes = Counter(name for names in fitting.values() for name in names)
    # Any number is some multiple of the right one, so a factor counts only if it recurs.
    factors = {attempt: _factor(attempt) for attempt in wrong}
    recurring = {name for name, times in Counter(factors.values()).items() if times > 2 and name}

    def cause(attempt: Attempt) -> str:
        if _is_in_single(values[0]) and attempt.error < _NEAR:
            return 'it has the precision of float32; if that is meant, declare "dtype": "float32"'
        if fitting[attempt]:
            return max(fitting[attempt], key=lambda name: votes[name])
        if factors[attempt] in recurring and len(wrong) > len(values) / 2:
            return factors[attempt]
        return _from_pattern(attempt, values)

    return {attempt: cause(attempt) for attempt in wrong}


def _is_in_single(attempt: Attempt) -> bool:
    question, found = attempt.question, attempt.answer.result
    if found is None or attempt.right or attempt.convention:
        return False
    near = attempt.error <= rounding(question.case.points, question.metric, SINGLE)
    return near and bool((found.astype(np.float32) == found).all())


def _fitting_mistakes(attempt: Attempt) -> list[str]:
    question, found = attempt.question, attempt.answer.result

    def error(mistake: Callable[[], Numbers]) -> float:
        return question.function.error(question, found, np.asarray(mistake()))

    near = min(max(question.tolerance, min(attempt.error, 1) / 1000), attempt.error / 10)
    with np.errstate(all="ignore"):
        mistakes = question.function.causes(question)
    return [name for name, mistake in mistakes.items() if safely(error, mistake) <= near]


def _factor(attempt: Attempt) -> str:
    question, found = attempt.question, attempt.answer.result
    with np.errstate(all="ignore"):
        factor = np.sum(found * question.expected) / np.sum(question.expected**2)
        fits = safely(question.error, found / factor) <= question.tolerance
    return f"it is {factor:.4g} times the right answer" if fits and f"{factor:.4g}" != "1" else ""


def _from_pattern(attempt: Attempt, values: Sequence[Attempt]) -> str:
    """Return what the cases that pass say of one that no known mistake explains."""
    question, plain = attempt.question, values[0]
    special = question.function.difficulty(question)
    if special:
        return special
    if _is_asymmetric(attempt) and not (plain.right and question.case.suspect):
        return "its result is not symmetric"
    suspect = question.case.suspect
    if not plain.right or _fails_unscaled(question, values):
        suspect = ""
    near = question.metric in question.function.solvers and attempt.error < _NEAR
    if near and suspect not in (UNITS, WEIGHTS):
        return "it is near the answer, but farther from it than a solver may stop"
    of_its_size = _plain_of_size(question.case.size, values)
    if plain.right and of_its_size and not of_its_size.right:
        return of_its_size.question.case.suspect or f"it fails at size {question.case.size}"
    if suspect:
        return suspect
    if plain.error < _VERY_NEAR and not plain.right:
        return "only its first digits are right"
    if _is_right_if_they_commute(values):
        return "it is right where the matrices commute, and not here"
    return _UNEXPLAINED


def _is_asymmetric(attempt: Attempt) -> bool:
    """Whether a result that must be symmetric is further from that than its tolerance allows."""
    question, found = attempt.question, attempt.answer.result
    (output,) = question.function.signature.outputs.values()
    if output.axes != "n n" or question.function.free_rows:
        return False
    return bool(np.abs(found - found.T).max() > question.tolerance * np.abs(found).max())


def _is_right_if_they_commute(values: Sequence[Attempt]) -> bool:
    return any(
        attempt.right and attempt.question.case.name.startswith("commuting") for attempt in values
    )


def _plain_of_size(size: int, values: Sequence[Attempt]) -> Attempt | None:
    return next(
        (attempt for attempt in values if attempt.question.case.name == f"size {size}"), None
    )


def _fails_unscaled(question: Question, values: Sequence[Attempt]) -> bool:
    """Whether the same matrices fail in ordinary units too, so that the units are not to blame."""
    if question.case.suspect != UNITS:
        return False
    points = question.case.points
    failing = [attempt.question.case for attempt in values if not attempt.right]
    return any(
        case.suspect != UNITS
        and case.given.get("weights") is None
        and case.points.shape == points.shape
        and np.allclose(case.points / case.points.max(), points / points.max())
        for case in failing
    )
