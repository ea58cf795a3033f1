"""Why the cases of one function and metric failed. A cause never decides a status.

A cause is a known mistake whose answer matches the engine's, or else what was measured to set the
failing case apart from those that pass.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from harness.conformance.base.algebra import Numbers
from harness.conformance.base.function import Question
from harness.conformance.base.measures import SINGLE, rounding
from harness.conformance.base.samples import UNITS, WEIGHTS
from harness.conformance.batches import BatchQuestion
from harness.conformance.coverage import SIZES_REMEDY
from harness.conformance.gradient_causes import AS_IN_THE_PLAIN_CASE, gradient_cause
from harness.conformance.gradients import GradientQuestion
from harness.conformance.trial import Attempt, safely
from harness.tables.conform import FAIL, UNSUPPORTED

_NEAR, _VERY_NEAR = 0.05, 1e-5
_LONGEST, _TELLING = 300, 120
_DECLARE_SINGLE = 'declare CONVENTIONS = {"dtype": "float32"}'
_UNEXPLAINED = "no known mistake gives its answer"


def causes(attempts: Sequence[Attempt]) -> list[str]:
    """Return the cause of each attempt; "" for a pass. The plain case comes first."""
    values = [attempt for attempt in attempts if type(attempt.question) is Question]
    of_wrong_values, remedy = _of_wrong_values(values), _remedy_for_raising(values)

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
            return _complaint(attempt) + (remedy if answer.raised and attempt in values else "")
        if isinstance(question, GradientQuestion):
            return gradient_cause(attempt, _first_like(attempt, attempts))
        if isinstance(question, BatchQuestion):
            place = question.case.suspect if _first_like(attempt, attempts).right else ""
            return f"it is right in a loop, and not in one call {place}".strip()
        return of_wrong_values[attempt]

    return [cause(attempt) for attempt in attempts]


def kind_of(cause: str) -> str:
    """Return a key that is the same for causes that differ only in their numbers or arguments."""
    # NaN at equal eigenvalues and a wrong number at nearly equal ones are one fault.
    if cause.startswith("its gradient") and cause.endswith(("repeats", "equal eigenvalues")):
        return "gradient where an eigenvalue repeats"
    cause = cause.replace(AS_IN_THE_PLAIN_CASE, "")
    return re.sub(r"\([^()]*\)|\[[^][]*\]|`\w+`|[-+]?\d[\d.e+-]*", "", cause)[:_TELLING]


def _remedy_for_raising(values: Sequence[Attempt]) -> str:
    """Return advice to follow a complaint, if a missing setting explains which cases raise."""
    plain = values[0]
    if plain.status != FAIL or not plain.answer.raised:
        return ""
    answered = {attempt.question.case.size for attempt in values if not attempt.answer.raised}
    refused = {attempt.question.case.size for attempt in values if attempt.answer.raised}
    if answered and not answered & refused and not plain.entry.sizes:
        return f". {SIZES_REMEDY}"
    if not plain.entry.arrays and "must be Tensor" in plain.answer.complaint:
        return '. If it takes tensors, declare ARRAYS = "torch"'
    # PyTorch calls float64 double, in its errors about mixed types.
    if plain.entry.arrays and not plain.entry.single and "double" in plain.answer.complaint.lower():
        return f". If it works in float32, {_DECLARE_SINGLE}"
    return ""


def _complaint(attempt: Attempt) -> str:
    complaint = re.sub(r"(returned a \w+ that) are", r"\1 is", attempt.answer.complaint)
    complaint = complaint.replace(", first at ()", "")
    complaint = textwrap.shorten(complaint, _LONGEST, placeholder=" …").removesuffix(".")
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

    works_in_single = not values[0].entry.single and _is_in_single(values[0])

    def cause(attempt: Attempt) -> str:
        if works_in_single and _is_in_single(attempt):
            return f"it has the precision of float32; if that is meant, {_DECLARE_SINGLE}"
        if fitting[attempt]:
            return max(fitting[attempt], key=lambda name: votes[name])
        if factors[attempt] in recurring and len(wrong) > len(values) / 2:
            return factors[attempt]
        return _from_pattern(attempt, values)

    return {attempt: cause(attempt) for attempt in wrong}


def _is_in_single(attempt: Attempt) -> bool:
    """Whether the answer is in float32, and as right as that allows under some convention."""
    question, found = attempt.question, attempt.answer.result
    with np.errstate(over="ignore"):
        if found is None or not (found.astype(np.float32) == found).all():
            return False
    conventions = () if attempt.convention else question.function.conventions
    readings = [question, *(convention.restate(question) for convention in conventions)]
    allowed = rounding(question.case.points, question.metric, SINGLE)
    return any(safely(reading.error, found) <= allowed for reading in readings)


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
