"""Compare an engine with the reference on one session, from the evidence alone."""

import shlex
from dataclasses import dataclass

import numpy as np

from harness.core.evidence import Evidence
from harness.core.flips import Flip, find_flips
from harness.core.judge import StepFinding
from harness.core.trace import Profile, Trace
from harness.engines.julia.notation import literal
from harness.engines.matlab.notation import literal as matlab_literal
from harness.engines.registry import ANSWERS, BUILT_IN, COMMAND, is_julia_file, is_matlab_file
from harness.engines.specs import parse
from harness.steps.base.catalogue import sequence
from harness.steps.base.finding import Finding, unmeasured, worst
from harness.steps.base.promise import ASSUMED
from harness.steps.base.step import Step


@dataclass(frozen=True, eq=False)
class Comparison:
    """The verdict on one engine, with its reasons.

    findings: the worst of both engines' for each step that was compared, in order. Steps are named
        as in the result files, where their column is `stage`.
    """

    reference: Evidence
    engine: Evidence
    findings: dict[str, Finding]
    flips: list[Flip]

    @property
    def verdict(self) -> str:
        if self.stage:
            return "inconclusive" if self.findings[self.stage].agrees else "different"
        return "equivalent" if self.flips or self.conventions else "identical"

    @property
    def stage(self) -> str:
        """The first step that differs, or else the first that is inconclusive, or else ""."""
        differing = [stage for stage, finding in self.findings.items() if not finding.agrees]
        doubtful = [stage for stage, finding in self.findings.items() if not finding.passes]
        return next(iter(differing + doubtful), "")

    @property
    def cause(self) -> str:
        return self.findings[self.stage].cause if self.stage else ""

    @property
    def at_fault(self) -> str:
        return self.findings[self.stage].at_fault if self.stage else ""

    @property
    def wrong_alike(self) -> bool:
        """Whether both engines leave the method, and yet give the same outputs as each other."""
        sides = self.reference, self.engine
        if self.flips or self.engine.trace.failure or any(side.agrees for side in sides):
            return False
        wrong_steps = [
            {step for step, finding, _ in side.findings if not finding.agrees} for side in sides
        ]
        return wrong_steps[0] == wrong_steps[1] and _alike(self.reference.trace, self.engine.trace)

    @property
    def not_compared(self) -> list[str]:
        """The steps of the method that the verdict does not cover, other than optional ones."""
        steps = sequence(self.engine.trace.problem.method).checked
        required = dict.fromkeys(step.stage for step in steps if not step.optional)
        return [stage for stage in required if stage not in self.findings]

    @property
    def conventions(self) -> str:
        """The departures that the engine or the reference declares, and that bear on the method."""
        bearing = sequence(self.engine.trace.problem.method).conventions
        named = (side.author.conventions.only(bearing).named() for side in self._profiles)
        return ", ".join(dict.fromkeys(filter(None, named)))

    @property
    def remedy(self) -> str:
        """What the user can do about a verdict that is no pass. It may be empty."""
        if self.verdict == "inconclusive":
            return self.findings[self.stage].remedy
        return self.declarations or self._other_command()

    @property
    def declarations(self) -> str:
        """What each of the two could declare, where a convention explains its difference."""
        return " ".join(filter(None, map(self._declaration, self._profiles)))

    @property
    def _profiles(self) -> list[Profile]:
        return [self.engine.trace.engine, self.reference.trace.engine]

    def _other_command(self) -> str:
        """Name the command for a classifier that may never have been meant as this method."""
        method = self.engine.trace.problem.method
        steps = [step for step in sequence(method).per_fold if step.stage == self.stage]
        blamed = [side for side in self._profiles if side.name in self.at_fault.split(" and ")]
        if not (steps and any(side.is_estimator for side in blamed)):
            return ""
        shipped = "ts_svm" if method.tangent else "mdm"
        pipelines = [
            str(parse(side.spec)._replace(name="")) if side.is_estimator else shipped
            for side in reversed(self._profiles)
        ]
        return (
            f"If the classifier is not meant to be {method.classifier.upper()}, run "
            f"`riemann-harness compare --pipelines {shlex.quote(','.join(pipelines))}`."
        )

    def _declaration(self, engine: Profile) -> str:
        """Return advice to declare the conventions that the engine follows, or ""."""
        declared = engine.author.conventions
        changes = {}
        for finding in self.findings.values():
            if finding.undeclared and finding.at_fault.split(" and ")[0] == engine.name:
                for name, value in finding.undeclared._asdict().items():
                    if value != getattr(declared, name):
                        changes[name] = value
        if not changes or parse(engine.spec).engine in BUILT_IN:
            return ""
        source, wanted = parse(engine.spec).engine, declared._replace(**changes)
        if is_julia_file(source):
            line = f"const CONVENTIONS = {literal(wanted.departures())}"
        elif is_matlab_file(source):
            line = f"engine.conventions = {matlab_literal(wanted.departures())}"
        elif source.startswith(ANSWERS):
            line = f"{{{wanted.line(program=True)}}}, as its file describe.json"
        else:
            line = wanted.line(program=source.startswith(COMMAND))
        return f"If that is intended, declare in {engine.name}: {line}."


def compare(reference: Evidence, engine: Evidence) -> Comparison:
    """Give the verdict on an engine: where it first differs, or which labels flip by a near tie."""
    steps = sequence(engine.trace.problem.method)
    findings = [*engine.findings, *reference.findings, *_unchecked(engine), *_unchecked(reference)]

    flips, labelling = [], steps.labelling
    if not engine.trace.failure:
        # A step that was not run has had no part in the labels.
        measured = [*engine.findings, *reference.findings]
        bounded = all(
            finding.passes for step, finding, _ in measured if step.position <= labelling.position
        )
        flips = find_flips(labelling, reference.trace, engine.trace, bounded=bounded)
        if bounded and labelling.ties:
            unbounded = labelling.ties.unbounded
            findings += [StepFinding(labelling, flip.finding(unbounded)) for flip in flips]

    # A step that the engine leaves out is not compared, but a wrong one is still wrong.
    shown = {step.stage for step, _, _ in engine.findings if _is_compared(step, reference, engine)}
    shown |= {found.step.stage for found in findings if not found.finding.passes}
    by_stage = {
        stage: worst(found.finding for found in findings if found.step.stage == stage)
        for stage in steps.stages
        if stage in shown
    }
    return Comparison(reference, engine, by_stage, flips)


def runs_the_same_code(step: Step, reference: Evidence, engine: Evidence) -> bool:
    """Tell whether both engines compute the step with the very code that checks it."""
    authors = (side.trace.engine.author_of(step) for side in (reference, engine))
    return all(step.name in author.definitions for author in authors)


def _is_compared(step: Step, reference: Evidence, engine: Evidence) -> bool:
    """Tell whether a pass at this step says something about the engine."""
    return engine.trace.engine.answers_for(step) and not runs_the_same_code(step, reference, engine)


def _unchecked(evidence: Evidence) -> list[StepFinding]:
    """Return an inconclusive finding for each step that the engine defines, and that never ran."""
    return [
        StepFinding(step, unmeasured(reason, remedy, evidence.name))
        for step, (reason, remedy) in evidence.trace.engine.unchecked.items()
    ]


def _alike(one: Trace, other: Trace) -> bool:
    """Tell whether every output that both traces have is the same, as far as solvers go."""
    stored = ([trace.session_outputs, *trace.fold_outputs] for trace in (one, other))
    for ours, theirs in zip(*stored, strict=True):
        for name in ours.keys() & theirs.keys():
            if ours[name].shape != theirs[name].shape:
                return False
            gap = np.linalg.norm(ours[name] - theirs[name])
            if not gap <= ASSUMED.norm * np.linalg.norm(ours[name]):
                return False
    return True
