"""Compare an engine with the reference on one session, from the evidence alone."""

from dataclasses import dataclass

from harness.core.evidence import Evidence
from harness.core.flips import Flip, find_flips
from harness.core.judge import StepFinding
from harness.core.trace import Profile
from harness.engines.registry import BUILT_IN, COMMAND
from harness.engines.specs import parse
from harness.steps.base.catalogue import sequence
from harness.steps.base.finding import Finding, worst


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
            return "different"
        return "equivalent" if self.flips or self.conventions else "identical"

    @property
    def stage(self) -> str:
        """The first step that differs, or ""."""
        return next((stage for stage, finding in self.findings.items() if not finding.agrees), "")

    @property
    def cause(self) -> str:
        return self.findings[self.stage].cause if self.stage else ""

    @property
    def at_fault(self) -> str:
        return self.findings[self.stage].at_fault if self.stage else ""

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
        """What each of the two could declare, where a convention explains its difference."""
        return " ".join(filter(None, map(self._declaration, self._profiles)))

    @property
    def _profiles(self) -> list[Profile]:
        return [self.engine.trace.engine, self.reference.trace.engine]

    def _declaration(self, engine: Profile) -> str:
        declared = engine.author.conventions
        changes = {
            name: value
            for finding in self.findings.values()
            if finding.undeclared and finding.at_fault.split(" and ")[0] == engine.name
            for name, value in finding.undeclared._asdict().items()
            if value != getattr(declared, name)
        }
        if not changes or parse(engine.spec).engine in BUILT_IN:
            return ""
        is_program = parse(engine.spec).engine.startswith(COMMAND)
        line = declared._replace(**changes).line(program=is_program)
        return f"If that is intended, declare in {engine.name}: {line}."


def compare(reference: Evidence, engine: Evidence) -> Comparison:
    """Give the verdict on an engine: where it first differs, or which labels flip by a near tie."""
    steps = sequence(engine.trace.problem.method)
    findings = [*engine.findings, *reference.findings]

    flips, labelling = [], steps.labelling
    if not engine.trace.failure:
        earlier = [found for found in findings if found.step.position < labelling.position]
        bounded = all(found.finding.agrees for found in earlier)
        flips = find_flips(labelling, reference.trace, engine.trace, bounded=bounded)
        # Labels that fail their own check have a cause, which says more than a flip does.
        mislabelled = engine.fails_at(labelling) or reference.fails_at(labelling)
        if bounded and labelling.ties and not mislabelled:
            unbounded = labelling.ties.unbounded
            findings += [StepFinding(labelling, flip.finding(unbounded)) for flip in flips]

    # A step that the engine leaves out is not compared, but a wrong one is still wrong.
    profile = engine.trace.engine
    shown = {found.step.stage for found in engine.findings if profile.answers_for(found.step)}
    shown |= {found.step.stage for found in findings if not found.finding.agrees}
    by_stage = {
        stage: worst(found.finding for found in findings if found.step.stage == stage)
        for stage in steps.stages
        if stage in shown
    }
    return Comparison(reference, engine, by_stage, flips)
