"""Record one fold, judge it, and record more for as long as that can change the verdict."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from harness.comparison.evidence import FoldEvidence, Pair, Rules
from harness.comparison.flips import boundary_spacing, has_telling_scores, parted_paths
from harness.comparison.judge import DIFFERS, INCONCLUSIVE, FoldVerdict, judge_fold
from harness.comparison.recording import FoldRecorder
from harness.errors import EngineFailure

# No larger error could be excused, and a solver that is that far off may take long to converge.
_WORTH_CONVERGING = 0.2


def grain_of(rules: Rules) -> float:
    """Return the share of a number's size by which rounding moves it."""
    return float(np.finfo(np.float32 if rules.float32 else np.float64).eps)


def examine_fold(
    recorder: FoldRecorder, evidence: FoldEvidence, rules: Rules, *, is_first: bool
) -> tuple[FoldEvidence, FoldVerdict]:
    """Return the fold's verdict, with all the evidence that it took.

    is_first: whether it is the session's first fold, on which the steadiness was measured.
    """
    whole = evidence.whole

    def with_isolated(found: FoldEvidence) -> FoldEvidence:
        return replace(found, isolated=_tried(lambda: recorder.isolated(whole, whole)))

    def with_converged(found: FoldEvidence) -> FoldEvidence:
        return replace(found, converged=_tried(lambda: recorder.converged(whole)))

    def with_converged_isolated(found: FoldEvidence) -> FoldEvidence:
        given = found.converged
        if not (given and found.isolated):
            return found
        pair = _tried(lambda: recorder.isolated(whole, given, converge=True))
        return replace(found, converged_isolated=pair)

    def with_own_rounding(found: FoldEvidence) -> FoldEvidence:
        if is_first:
            return found
        (ours, theirs), moved = found.steadiness, recorder.rounding(whole, grain_of(rules))
        return replace(
            found, steadiness=(ours.with_rounding(moved[0]), theirs.with_rounding(moved[1]))
        )

    verdict = judge_fold(evidence, rules)
    for extend in (with_isolated, with_converged, with_converged_isolated, with_own_rounding):
        if not _is_open(verdict, whole):
            break
        if extend is with_converged and not _may_be_a_solver(verdict, whole):
            continue
        evidence = extend(evidence)
        verdict = judge_fold(evidence, rules)
    if is_first and not verdict.culprit and not has_telling_scores(whole):
        evidence = replace(evidence, boundary=_boundary(recorder, whole, rules))
        verdict = judge_fold(evidence, rules)
    return evidence, verdict


def _boundary(recorder: FoldRecorder, whole: Pair, rules: Rules) -> Pair:
    """Record both around the boundary; with converged solvers, if only then the two meet."""
    spacing = boundary_spacing(whole, rules)
    boundary = recorder.boundary(whole, spacing)
    if parted_paths(boundary) and whole.has_solver_up_to(whole.links[-1]):
        converged = _tried(lambda: recorder.boundary(whole, spacing, converge=True))
        if converged and not parted_paths(converged):
            return converged
    return boundary


def _is_open(verdict: FoldVerdict, whole: Pair) -> bool:
    """Tell whether further runs could still excuse the fold, or place its difference."""
    culprit = verdict.culprit
    if culprit is None:
        return False
    return culprit.status == DIFFERS or any(whole.match(link).raw for link in whole.links)


def _may_be_a_solver(verdict: FoldVerdict, whole: Pair) -> bool:
    """Tell whether an iterative solver has a part in some difference, or in a freedom's."""
    for finding in verdict.findings:
        if finding.status not in (DIFFERS, INCONCLUSIVE):
            continue
        link, match = finding.link, finding.match
        if finding.reason or not match:
            link, match = whole.links[-1], whole.match(whole.links[-1])
        if whole.has_solver_up_to(link) and match.error <= _WORTH_CONVERGING:
            return True
    return False


def _tried(record: Callable[[], Pair | None]) -> Pair | None:
    """Return None if a run fails that only the harness asked for. It could only have excused."""
    try:
        return record()
    except EngineFailure:
        return None
