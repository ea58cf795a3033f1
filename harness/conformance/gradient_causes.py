"""What can be measured of a wrong gradient, at a point where the value is right."""

from collections.abc import Iterator

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import powm
from harness.conformance.base.samples import NEARLY_REPEATS, REPEATS
from harness.conformance.gradients import GradientQuestion
from harness.conformance.trial import Attempt

AS_IN_THE_PLAIN_CASE = "is wrong here, and in the plain case "
_MISSING, _BETWEEN_EQUALS = "has a missing term: the one ", "between equal eigenvalues"


def gradient_cause(attempt: Attempt, plain: Attempt) -> str:
    """Return the cause. plain: the gradient for the same argument in the plain case."""
    subject = f"its gradient for `{attempt.entry.varied}`"
    suspect = attempt.question.case.suspect if plain.right else ""
    where = suspect.removeprefix("it fails") if suspect in (REPEATS, NEARLY_REPEATS) else ""
    if not np.isfinite(attempt.answer.result).all():
        return f"{subject} is NaN or infinite{where}"
    here = _mistake(attempt)
    if where:
        lacks_the_term = here == _MISSING + _BETWEEN_EQUALS
        return f"{subject} {here}" if lacks_the_term else f"{subject} is wrong{where}"
    if suspect:
        return f"{subject} is wrong though its value is right: {suspect}"
    # At special points, one mistake looks like another. The plain case tells them apart.
    usual = "" if plain.right else _mistake(plain)
    if usual:
        return f"{subject} {usual if here == usual else AS_IN_THE_PLAIN_CASE + usual}"
    return f"{subject} is wrong though its value is right"


def _mistake(attempt: Attempt) -> str:
    """Return the known mistake that gives this wrong gradient, or ""."""
    question, found = attempt.question, attempt.answer.result
    assert isinstance(question, GradientQuestion)
    if found is None or not attempt.parts_right or not np.isfinite(found).all():
        return ""
    if not found.any():
        return "is 0: that input is detached from the result"
    if found.ndim == 3 and not all(matrix.any() for matrix in found):
        return "is 0 for some of the matrices, which are detached from the result"
    near = min(question.tolerance, attempt.error / 10)
    for name, term in [("", question.expected), *_terms(question)]:
        rest = question.expected - term
        with np.errstate(all="ignore"):
            factor = np.sum((found - rest) * term) / np.sum(term**2)
            # Any one number is some multiple of the right one.
            fits = found.size > 1 and question.error(found + (1 - factor) * term) <= near
        if fits and name and abs(factor) < 0.01:
            return _MISSING + name
        if fits and name:
            return f"has {factor:.3g} times the right term {name}"
        if fits and abs(factor) >= 0.01:
            return f"is {factor:.3g} times the right one"
    return ""


def _terms(question: GradientQuestion) -> Iterator[tuple[str, Floats]]:
    """Yield the terms of the right gradient, as seen in the eigenvectors of the case."""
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
        for name, entries in (
            (_BETWEEN_EQUALS, equal & (identity == 0)),
            ("for the turning of the eigenvectors", identity == 0),
            ("for the change of the eigenvalues", identity == 1),
        ):
            yield name, (basis @ (terms * entries) @ basis.mT).reshape(argument.shape)
    yield "for the entries off the diagonal", question.expected * (1 - identity)
