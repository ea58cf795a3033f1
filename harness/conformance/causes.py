"""Why the cases of one function and metric failed. A cause never decides a status."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from harness.conformance.base.algebra import Numbers
from harness.conformance.base.function import Question
from harness.conformance.base.measures import SINGLE, rounding
from harness.conformance.base.samples import UNITS, WEIGHTS
from harness.conformance.trial import Attempt, safely
from harness.tables.conform import FAIL

_NEAR, _VERY_NEAR = 0.05, 1e-5
_LONGEST = 300


def causes(attempts: Sequence[Attempt]) -> list[str]:
    """One for each attempt; "" for a pass. The plain case comes first."""
    wrong = [each for each in attempts if each.answer.result is not None and not each.right]
    fitting = {each: _fitting_mistakes(each) for each in wrong}
    # Several mistakes give the same answer on special matrices. The one that explains most wins.
    votes = Counter(name for names in fitting.values() for name in names)
    # Any number is some multiple of the right one, so a factor counts only if it recurs.
    factors = {each: _factor(each) for each in wrong}
    recurring = {name for name, n in Counter(factors.values()).items() if n > 2 and name}
    in_single = _is_in_single(attempts[0])

    def cause(attempt: Attempt) -> str:
        answer = attempt.answer
        if answer.result is None:
            complaint = re.sub(r"(returned a \w+ that) are", r"\1 is", answer.complaint)
            return " ".join(complaint.split())[:_LONGEST].removesuffix(".")
        if attempt.status != FAIL:
            return attempt.convention
        if attempt.right:
            return f"it overwrites its argument {' and '.join(answer.changed)}"
        if in_single and attempt.error < _NEAR:
            return 'it has the precision of float32; if that is meant, declare "dtype": "float32"'
        if fitting[attempt]:
            return max(fitting[attempt], key=lambda name: votes[name])
        if factors[attempt] in recurring and len(wrong) > len(attempts) / 2:
            return factors[attempt]
        return _from_pattern(attempt, attempts)

    return [cause(attempt) for attempt in attempts]


def kind_of(cause: str) -> str:
    """The same for messages that differ only in their numbers."""
    return re.sub(r"\([^()]*\)|[-+]?\d[\d.e+-]*", "", cause)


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


def _from_pattern(attempt: Attempt, attempts: Sequence[Attempt]) -> str:
    """What the cases that pass say of one that no known formula explains."""
    question = attempt.question
    if special := question.function.difficulty(question):
        return special
    suspect = question.case.suspect
    if not attempts[0].right or _fails_unscaled(question, attempts):
        suspect = ""
    near = question.metric in question.function.solvers and attempt.error < _NEAR
    if near and suspect not in (UNITS, WEIGHTS):
        return "it is near the answer, as when a solver stops early"
    if suspect:
        return suspect
    if attempts[0].error < _VERY_NEAR and not attempts[0].right:
        return "only its first digits are right, as with an approximation or a small added term"
    if any(each.right and each.question.case.name == "commuting" for each in attempts):
        return "it is right only where the matrices commute"
    return "unknown"


def _fails_unscaled(question: Question, attempts: Sequence[Attempt]) -> bool:
    """Then the units are not to blame."""
    points = question.case.points
    return question.case.suspect == UNITS and any(
        not each.right
        and case.suspect != UNITS
        and case.points.shape == points.shape
        and np.allclose(case.points / case.points.max(), points / points.max())
        and case.given.get("weights") is None
        for each in attempts
        for case in [each.question.case]
    )
