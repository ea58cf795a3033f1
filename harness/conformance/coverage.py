"""Whether enough of a function's cases were tried for a pass to mean something."""

from collections.abc import Iterator, Sequence

from harness.conformance.base.samples import UNITS
from harness.conformance.batches import BatchQuestion
from harness.conformance.gradients import GradientQuestion
from harness.conformance.trial import NO_WEIGHTS, Attempt
from harness.engines.answers.folder import NO_ANSWER
from harness.tables.conform import UNSUPPORTED

_LEAST_SHARE_TRIED = 0.5
SIZES_REMEDY = "If it has only some sizes, declare them, as in SIZES = (4, 8), or give --sizes"


def doubts(attempts: Sequence[Attempt]) -> dict[Attempt, str]:
    """Return the untried cases that leave the function inconclusive, with reason and remedy."""
    found: dict[Attempt, str] = {}
    for noun, family in _families(attempts):
        refused = [attempt for attempt in family if attempt.status == UNSUPPORTED]
        tried = [attempt for attempt in family if attempt.status != UNSUPPORTED]
        if tried and _is_too_little(tried, refused):
            reason = f"only {len(tried)} of its {len(family)} {noun} could be tried"
            found |= dict.fromkeys(refused, f"{reason}. {_remedy(tried, refused)}")
    for attempt in attempts:
        parameter = attempt.entry.misnamed_weights
        if parameter and attempt.answer.complaint == NO_WEIGHTS:
            found[attempt] = f"its weights were never checked. Rename `{parameter}` to `weights`"
    return found


def never_tried(attempts: Sequence[Attempt]) -> list[str]:
    """Return a reason for the values, the gradients or the batches, if it refused all of them."""
    if not attempts:
        return ["no case can be judged at its sizes and precision"]
    for noun, family in _families(attempts):
        if all(attempt.status == UNSUPPORTED for attempt in family):
            remedy = f". {SIZES_REMEDY}" if noun == "cases" and not family[0].entry.sizes else ""
            return [f"it refused all {len(family)} of its {noun}{remedy}"]
    return []


def unanswered(attempts: Sequence[Attempt]) -> str:
    """Return why an export's answers are too few for a pass, or "".

    A program that stopped halfway, or that died on the hard cases, leaves just such gaps.
    """
    gaps = [attempt for attempt in attempts if attempt.answer.complaint.startswith(NO_ANSWER)]
    if not gaps:
        return ""
    return (
        f"{len(gaps)} of its {len(attempts)} cases lack an answer, such as "
        f"“{gaps[0].question.case.name}”. Answer each job, or write unsupported.txt in it"
    )


def _families(attempts: Sequence[Attempt]) -> Iterator[tuple[str, list[Attempt]]]:
    """Yield the values, the gradients and the batches, less weights that it does not take."""
    families: dict[str, list[Attempt]] = {}
    for attempt in attempts:
        if attempt.answer.complaint == NO_WEIGHTS:
            continue
        if isinstance(attempt.question, GradientQuestion):
            noun = "gradient cases"
        elif isinstance(attempt.question, BatchQuestion):
            noun = "batch cases"
        else:
            noun = "cases"
        families.setdefault(noun, []).append(attempt)
    yield from families.items()


def _is_too_little(tried: list[Attempt], refused: list[Attempt]) -> bool:
    if len(tried) < _LEAST_SHARE_TRIED * (len(tried) + len(refused)):
        return True
    # Most cases are 3×3, so a library of that one size gets many, and none of them in volts.
    missed_units = _has_units(refused) and not _has_units(tried)
    return missed_units and _goes_by_size(tried, refused)


def _has_units(attempts: list[Attempt]) -> bool:
    return any(attempt.question.case.suspect == UNITS for attempt in attempts)


def _sizes(attempts: list[Attempt]) -> set[int]:
    return {attempt.question.case.size for attempt in attempts}


def _goes_by_size(tried: list[Attempt], refused: list[Attempt]) -> bool:
    return not _sizes(tried) & _sizes(refused)


def _remedy(tried: list[Attempt], refused: list[Attempt]) -> str:
    if _goes_by_size(tried, refused):
        answered = ", ".join(map(str, sorted(_sizes(tried))))
        return f"It answered only at size {answered}. {SIZES_REMEDY}"
    return "It refused the others. Let it answer them, or leave it out with --functions"
