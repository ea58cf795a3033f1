"""Judge one fold, step by step, from its evidence alone. docs/compare.md gives the reasons."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harness.comparison.evidence import FoldEvidence, Pair, Rules
from harness.comparison.flips import Flip, find_flips, parted_paths
from harness.comparison.freedoms import LEAST_TOLERANCE, Match
from harness.comparison.outputs import (
    Link,
    comparable_scores,
    contrast,
    contrast_beside,
    is_last,
    match_outputs,
)
from harness.core.independence import FAILED, PASSED
from harness.engines.pipelines.contract import FITTED, LABELS, StepOutput

AGREES, DIFFERS, INCONCLUSIVE, NOT_COMPARED = "agrees", "differs", "inconclusive", "not compared"
# Why a step agrees though it is further off than rounding takes it.
DECLARED, STOPPING, PRECISION = "declared", "stopping", "precision"
# Why a step differs or is inconclusive, where the judging itself shows that.
FREEDOM, LACKED, INHERITED, LABELS_ALONE, BOUNDARY, ONE_CLASS, NOISE = (
    *("freedom", "lacked", "inherited", "labels alone", "boundary", "one class", "noise"),
)
# The same, where a program's steps or its solver could not be run in another way.
UNTRIED_FREEDOM, UNREACHED_SOLVER = "untried freedom", "unreached solver"

# A tolerance is this many times what rounding did, but within these limits.
_OVER_ROUNDING = 30
_LIMITS = {False: (LEAST_TOLERANCE, 1e-4), True: (1e-5, 3e-3)}  # by whether it is float32
# A difference within this many times a pipeline's own noise may be that noise.
_OVER_NOISE = 10
# Nothing excuses an error above this share of what an output varies by from trial to trial.
SMALL = 0.01
# Solvers that run to their optimum must come this much closer; and this close, if both could.
_CLOSER, _CONVERGED = 10, 1e-4
# pyRiemann's means stop at a gradient of 1e-8, and LIBSVM keeps its kernel in float32. No setting
# of their steps changes that.
_SOLVER_PRECISION = 1e-6
# How far a step may magnify an accepted error of its input, if it agrees on equal inputs, or if
# that could not be tried.
_MAGNIFIES, _MAGNIFIES_UNSEEN = 1000, 10
# The relative error that is assumed of a solver whose scores cannot be compared.
_SOLVER_ERROR = 1e-3


@dataclass(frozen=True)
class StepFinding:
    """How one step of the first pipeline compares. link: its own, or the next that has one.

    reason: one of the words above, or "".
    """

    name: str
    status: str
    link: Link
    match: Match | None = None
    tolerance: float | None = None
    reason: str = ""

    @property
    def freedom(self) -> str:
        return self.match.freedom if self.match else ""

    @property
    def is_a_freedom(self) -> bool:
        """Whether the freedom is itself the difference."""
        return self.reason in (FREEDOM, UNTRIED_FREEDOM)


class FoldVerdict(NamedTuple):
    findings: list[StepFinding]
    flips: list[Flip]

    @property
    def culprit(self) -> StepFinding | None:
        """The first step that differs, or else the first that is inconclusive."""
        for status in (DIFFERS, INCONCLUSIVE):
            for finding in self.findings:
                if finding.status == status:
                    return finding
        return None

    @property
    def verdict(self) -> str:
        if self.culprit:
            return "different" if self.culprit.status == DIFFERS else "inconclusive"
        excused = any(finding.reason or finding.freedom for finding in self.findings)
        return "equivalent" if excused or self.flips else "identical"


def judge_fold(evidence: FoldEvidence, rules: Rules) -> FoldVerdict:
    """Return a finding for each step of the first pipeline, and the labels that differ."""
    return _Judge(evidence, rules).verdict()


class _Judge:
    """Holds one fold's findings, by step, while they are made in order."""

    def __init__(self, evidence: FoldEvidence, rules: Rules) -> None:
        self._evidence, self._rules, self._whole = evidence, rules, evidence.whole
        self._findings: dict[str, StepFinding] = {}
        self._end_to_end: dict[Link, StepFinding] = {}

    def verdict(self) -> FoldVerdict:
        whole = self._whole
        for link in whole.links:
            self._end_to_end[link] = self._judge_outputs(link, whole, self._evidence.converged)
        for link in whole.links:
            for step in whole.before(link)[0]:
                self._findings[step.name] = StepFinding(step.name, NOT_COMPARED, link)
            finding = self._judge_link(link)
            self._findings[finding.name] = finding
        self._mark_what_noise_could_do()
        self._mark_a_lone_leak()
        flips = self._judge_labels()
        return FoldVerdict(list(self._findings.values()), flips)

    def _judge_outputs(self, link: Link, pair: Pair, converged: Pair | None) -> StepFinding:
        """Judge two outputs by themselves. converged: the same job with converged solvers."""
        ours, theirs = pair.outputs(link)
        match, tolerance = pair.match(link), self._tolerance(ours.name)

        def finding(status: str, allowed: float, reason: str = "") -> StepFinding:
            return StepFinding(ours.name, status, link, match, allowed, reason)

        if is_last(ours) and not comparable_scores(ours, theirs):
            flips = find_flips(pair, self._assumed_error(link))
            return finding(AGREES if all(flip.explained for flip in flips) else DIFFERS, 0.0)
        if match.error <= tolerance:
            return finding(AGREES, tolerance)
        declared = self._declared(link)
        if declared is not None:
            # A freedom is no part of what the user allows, but need not be named within it.
            if match.raw <= declared:
                match = Match(match.raw, "", match.raw)
            if match.error <= declared:
                return finding(AGREES, declared, DECLARED)
            return finding(DIFFERS, max(declared, tolerance))
        if match.error <= _SOLVER_PRECISION and self._has_a_solver(link, pair):
            return finding(AGREES, _SOLVER_PRECISION, PRECISION)
        if converged and self._meet_when_converged(link, match.error, converged):
            most = SMALL * contrast_beside(ours, theirs)
            return finding(AGREES if match.error <= most else DIFFERS, most, STOPPING)
        if converged and self._may_be_a_programs_solver(link, pair, converged):
            return finding(INCONCLUSIVE, tolerance, UNREACHED_SOLVER)
        return finding(DIFFERS, tolerance)

    def _judge_link(self, link: Link) -> StepFinding:
        """Judge a step in its place. If its input is to blame, an earlier finding is changed."""
        found = self._end_to_end[link]
        if found.status == AGREES:
            return found
        later = [one for other, one in self._end_to_end.items() if other.ours > link.ours]
        boundary = self._evidence.boundary
        if boundary and parted_paths(boundary):
            later = later[:-1]  # The labels of the real trials agree by chance.
        made_up_for = any(one.status == AGREES for one in later)
        # They only had the same shape. Or they are models, which may be stored in many ways.
        if made_up_for and (not link.like or FITTED in self._whole.outputs(link)[0].parts):
            return StepFinding(found.name, NOT_COMPARED, link)

        alone = self._judge_alone(link)
        if alone and alone.status != AGREES:
            return alone
        earlier = [one for one in self._findings.values() if one.match]
        if any(one.status == DIFFERS for one in self._findings.values()):
            return alone or StepFinding(found.name, NOT_COMPARED, link)
        inherited = self._as_inherited(found, alone, earlier)
        if inherited:
            return inherited
        if alone and made_up_for and any(one.freedom for one in earlier):
            return alone  # It passes a freedom on, in a form that is not recognised.
        source = self._source_of_difference(link, alone, earlier)
        if not source:
            return replace(found, reason=INHERITED) if alone else found
        self._findings[source.name] = source
        return alone or StepFinding(found.name, NOT_COMPARED, link)

    def _judge_alone(self, link: Link) -> StepFinding | None:
        """Judge the two steps on one input. None if they never had one."""
        isolated = self._evidence.isolated
        if isolated and link in isolated.isolated:
            return self._judge_outputs(link, isolated, self._evidence.converged_isolated)
        is_first = link == self._whole.links[0]
        return self._end_to_end[link] if is_first else None

    def _as_inherited(
        self, found: StepFinding, alone: StepFinding | None, earlier: list[StepFinding]
    ) -> StepFinding | None:
        """Accept a small error that follows from those which were accepted before it."""
        assert found.match
        ours, theirs = self._whole.outputs(found.link)
        carried = max((one.match.error for one in earlier if one.match), default=0.0)
        allowed = _MAGNIFIES_UNSEEN * carried
        if alone and alone.match:
            # Rounding can send a solver down another path, to another stopping point.
            rounding = self._evidence.steadiness[0].rounding.get(ours.name, 0.0)
            if self._evidence.steadiness[0].is_random(ours.name):
                rounding = 0.0
            allowed = max(_MAGNIFIES * carried, _OVER_NOISE * max(alone.match.error, rounding))
        allowed = min(allowed, SMALL * contrast_beside(ours, theirs))
        if found.match.error > allowed:
            return None
        return replace(
            found, status=AGREES, tolerance=allowed, reason=alone.reason if alone else ""
        )

    def _source_of_difference(
        self, link: Link, alone: StepFinding | None, earlier: list[StepFinding]
    ) -> StepFinding | None:
        """Return the earlier step that made this one's input differ, as a finding that differs."""
        if alone and self._whole.lacks_a_step_before(link):
            return StepFinding(self._whole.before(link)[0][0].name, DIFFERS, link, reason=LACKED)
        source = None
        for one in earlier:
            # A freedom cannot be to blame once a later output has been equal without it.
            source = (source or one) if one.freedom else None
        if not source:
            return None
        # A sign or an order changes no classifier's result, and a scale does. So of several
        # freedoms, the first that is more than those is the one that counts.
        free = earlier[earlier.index(source) :]
        weighty = next((one for one in free if not _only_rearranges(one.freedom)), None)
        if alone:
            return replace(weighty or source, status=DIFFERS, reason=FREEDOM)
        return weighty and replace(weighty, status=DIFFERS, reason=UNTRIED_FREEDOM)

    def _mark_what_noise_could_do(self) -> None:
        """Make inconclusive what a pipeline's own unsteadiness could have caused, or could hide."""
        for finding in list(self._findings.values()):
            if finding.status != DIFFERS or not finding.match or finding.is_a_freedom:
                continue
            if finding.match.error <= _OVER_NOISE * max(self._noise(finding.link)):
                self._findings[finding.name] = _unsteady(finding)
        swayed = [link for link in self._whole.links if self._is_swayed(link)]
        if self._whole.links[-1] in swayed:
            first = self._findings[self._whole.outputs(swayed[0])[0].name]
            if first.status != DIFFERS:
                self._findings[first.name] = _unsteady(first)

    def _mark_a_lone_leak(self) -> None:
        """Make a step differ at which only one side fails a check on test trials."""
        if any(one.status in (DIFFERS, INCONCLUSIVE) for one in self._findings.values()):
            return
        failed = [
            [check.step for check in steadiness.checks if check.status == FAILED]
            for steadiness in self._evidence.steadiness
        ]
        passed = [
            all(check.status == PASSED for check in steadiness.checks)
            for steadiness in self._evidence.steadiness
        ]
        for side in (0, 1):
            for link in self._whole.links if passed[1 - side] else ():
                ours = self._whole.outputs(link)[0]
                if self._whole.outputs(link)[side].name in failed[side]:
                    self._findings[ours.name] = replace(self._findings[ours.name], status=DIFFERS)

    def _judge_labels(self) -> list[Flip]:
        """Return the flips. The last step differs if its scores agree and its labels do not."""
        whole, link = self._whole, self._whole.links[-1]
        last = self._findings[whole.ours.steps[-1].name]
        if any(one.status in (DIFFERS, INCONCLUSIVE) for one in self._findings.values()):
            return find_flips(whole, None)
        if comparable_scores(*whole.outputs(link)):
            flips = find_flips(whole, max(whole.match(link).error, LEAST_TOLERANCE))
        else:
            flips = find_flips(whole, self._assumed_error(link))
        boundary = self._evidence.boundary
        if not all(flip.explained for flip in flips):
            self._findings[last.name] = replace(last, status=DIFFERS, reason=LABELS_ALONE)
        elif boundary and parted_paths(boundary):
            self._findings[last.name] = replace(last, status=DIFFERS, reason=BOUNDARY)
        elif boundary and len(set(boundary.ours.labels.tolist())) < 2:
            self._findings[last.name] = replace(last, status=INCONCLUSIVE, reason=ONE_CLASS)
        return flips

    def _tolerance(self, step: str) -> float:
        least, most = _LIMITS[self._rules.float32]
        ours = self._evidence.steadiness[0]
        rounding = 0.0 if ours.is_random(step) else ours.rounding.get(step, 0.0)
        return min(max(_OVER_ROUNDING * rounding, least), most)

    def _declared(self, link: Link) -> float | None:
        declared = self._rules.declared
        steps = self._whole.outputs(link)
        return next((declared[step.name] for step in steps if step.name in declared), None)

    def _assumed_error(self, link: Link) -> float:
        """Return the relative error of scores that only one side shows."""
        least = _SOLVER_ERROR if self._whole.has_solver_up_to(link) else _SOLVER_PRECISION
        return max([least, *self._rules.declared.values()])

    def _has_a_solver(self, link: Link, pair: Pair) -> bool:
        """Tell whether a solver's precision is the only known source of a tiny error."""
        ours, theirs = self._whole.before(link)
        outputs = pair.outputs(link)
        if is_float32(outputs[0]) != is_float32(outputs[1]):
            return False
        if pair is self._whole:
            earlier = [one for other, one in self._end_to_end.items() if other.ours < link.ours]
            # A slight change of the input, such as a tiny ridge, would have the same effect.
            if any(one.freedom and one.match and one.match.raw < SMALL for one in earlier):
                return False
        return any(step.iterative for step in outputs) or any(
            step.kind.startswith(("pyriemann.", "harness."))
            and step.parameters.get("metric", "euclid") != "euclid"
            for step in (*ours, *theirs, *outputs)
        )

    def _meet_when_converged(self, link: Link, error: float, converged: Pair) -> bool:
        sides = (
            self._whole.ours.steps[: link.ours + 1],
            self._whole.theirs.steps[: link.theirs + 1],
        )
        adjusted = [any(step.iterative for step in steps) for steps in sides]
        most = min(error / _CLOSER, _CONVERGED) if all(adjusted) else error / _CLOSER
        return any(adjusted) and converged.match(link).error <= most

    def _may_be_a_programs_solver(self, link: Link, pair: Pair, converged: Pair) -> bool:
        """Tell whether a program is about as near to the other's optimum as that one stops."""
        outputs, optima = pair.outputs(link), converged.outputs(link)
        if all(step.kind for step in outputs) or not is_last(outputs[0]):
            return False
        stopping = max(match_outputs(*both).error for both in zip(outputs, optima, strict=True))
        most = min(_OVER_NOISE * stopping, SMALL * contrast_beside(*outputs))
        return converged.match(link).error <= most

    def _noise(self, link: Link) -> list[float]:
        pairs = zip(self._evidence.steadiness, self._whole.outputs(link), strict=True)
        return [steadiness.noise(step.name) for steadiness, step in pairs]

    def _is_swayed(self, link: Link) -> bool:
        pairs = zip(self._noise(link), self._whole.outputs(link), strict=True)
        return any(noise > max(SMALL * contrast(step), _LIMITS[True][0]) for noise, step in pairs)


def is_float32(output: StepOutput) -> bool:
    """Tell whether all of an output's numbers have been rounded to float32."""
    arrays = [array.real for part, array in output.parts.items() if part != LABELS]
    with np.errstate(over="ignore"):
        return all(np.array_equal(array, array.astype(np.float32)) for array in arrays)


def _only_rearranges(freedom: str) -> bool:
    return not any(word in freedom for word in ("scale", "offset", "mixing", "number"))


def _unsteady(finding: StepFinding) -> StepFinding:
    return replace(finding, status=INCONCLUSIVE, reason=NOISE)
