"""All that is known of one engine on one session."""

from dataclasses import dataclass, field, replace

from harness.core.independence import Independence
from harness.core.judge import StepFinding
from harness.core.trace import Trace
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.step import Case, Step


@dataclass(eq=False)
class Evidence:
    """An engine's trace of the whole method, with the findings of that and of all further traces.

    independence: whether test trials change what they must not.
    overwritten: as in `Trace`, for all the traces.
    """

    trace: Trace
    findings: list[StepFinding]
    independence: list[Independence] = field(default_factory=list)
    overwritten: set[tuple[str, str]] = field(default_factory=set)

    @property
    def name(self) -> str:
        return self.trace.engine.name

    @property
    def agrees(self) -> bool:
        """Whether every finding is within its tolerance. Some may still be in doubt."""
        return all(found.finding.agrees for found in self.findings)

    @property
    def own(self) -> list[Finding]:
        """The findings on the steps that the engine computes itself."""
        return [found.finding for found in self.findings if found.step in self.trace.engine.own]

    @property
    def failures(self) -> dict[Step, tuple[Case, Finding]]:
        """For each step that fails in a call, the last such call that was found."""
        return {step: (case, finding) for step, finding, case in self.findings if case}

    @property
    def separation(self) -> float | None:
        """The distance between its closest two class means, in one fold."""
        measured = (found.finding.separation for found in self.findings)
        return next((separation for separation in measured if separation is not None), None)

    def fails_at(self, step: Step) -> bool:
        return any(found.step is step and not found.finding.agrees for found in self.findings)

    def passes_at(self, step: Step) -> bool:
        return all(found.finding.passes for found in self.findings if found.step is step)

    def add_faults(self, findings: list[StepFinding], note: str) -> None:
        """Add the findings that do not pass, at steps that have not failed yet.

        note: a sentence for their details, which says where they showed.
        """
        for step, finding, case in findings:
            if not (finding.passes or self.fails_at(step)):
                detail = f"{finding.detail} {note}"
                self.findings.append(StepFinding(step, replace(finding, detail=detail), case))

    def add_failure(self, failure: StepFinding) -> None:
        """Add a failure, or merge its detail and cause into the failure that its step has."""
        if not self.fails_at(failure.step):
            self.findings.append(failure)
            return
        for place, (step, finding, case) in enumerate(self.findings):
            if step is failure.step and not finding.agrees:
                cause = failure.finding.cause if finding.cause == UNKNOWN else finding.cause
                detail = f"{finding.detail} {failure.finding.detail}"
                merged = replace(finding, cause=cause, detail=detail)
                self.findings[place] = StepFinding(step, merged, case)
