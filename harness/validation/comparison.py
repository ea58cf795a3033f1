"""Compare engines with the reference on one session, stage by stage."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.crval.engine_run import EngineRun, Problem
from harness.engines.completed import CompletedEngine
from harness.engines.folds import CrossValidation
from harness.engines.registry import BUILT_IN, COMMAND
from harness.engines.remote import EngineFailure
from harness.engines.specs import parse
from harness.steps.base.cache import Cache
from harness.steps.base.finding import Finding, worst
from harness.steps.base.loop import replay
from harness.steps.base.signature import TRAINING, Values
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import EPSILON
from harness.steps.encode import amplitudes
from harness.validation.audit import Audit
from harness.validation.flips import Flip, find_flips
from harness.validation.independence import Independence, check_independence

_LAST_DIGIT = 16 * EPSILON


@dataclass(frozen=True, eq=False)
class Comparison:
    """own: the findings on the engine alone.
    findings: by stage, in order, for those that were compared. The reference's count too.
    run: None if what the engine makes of the recording cannot be classified on the shared folds.
    """

    engine: CompletedEngine
    reference: CompletedEngine
    own: list[Finding]
    findings: dict[str, Finding]
    flips: list[Flip]
    run: EngineRun | None
    independence: list[Independence]
    failures: dict[Step, tuple[Case, Finding]]

    @property
    def stage(self) -> str:
        """The first stage that parts, or ""."""
        return next((stage for stage, finding in self.findings.items() if not finding.agrees), "")

    @property
    def cause(self) -> str:
        return self.findings[self.stage].cause if self.stage else ""

    @property
    def at_fault(self) -> str:
        return self.findings[self.stage].at_fault if self.stage else ""

    @property
    def verdict(self) -> str:
        if self.stage:
            return "different"
        return "equivalent" if self.flips or self.conventions else "identical"

    @property
    def conventions(self) -> str:
        """The departures that the engine or the reference declares."""
        named = (each.conventions.named() for each in (self.engine, self.reference))
        return ", ".join(dict.fromkeys(filter(None, named)))

    @property
    def remedy(self) -> str:
        """What to declare, for each of the two that has a difference which this would explain."""
        sentences = []
        for engine in (self.engine, self.reference):
            declared = engine.own.description.conventions
            changes = {
                name: value
                for finding in self.findings.values()
                if finding.undeclared and finding.at_fault.split(" and ")[0] == engine.name
                for name, value in finding.undeclared._asdict().items()
                if value != getattr(declared, name)
            }
            spec = parse(engine.own.spec).engine
            if changes and spec not in BUILT_IN:
                line = declared._replace(**changes).line(program=spec.startswith(COMMAND))
                sentences.append(f"If that is intended, declare in {engine.name}: {line}.")
        return " ".join(sentences)


class Reference:
    """Runs and audits the reference engine on one session, and holds its values for others."""

    def __init__(self, engine: CompletedEngine, problem: Problem, threads: int) -> None:
        self.engine, self._problem, self._threads = engine, problem, threads
        self.audit = Audit(engine, [*_answerable(engine), *engine.missing], Cache(), threads)
        self._values = problem.values
        self._calls: dict[Step, tuple[Values, Values]] = {}

        def compute(step: Step, given: Values) -> Values:
            outputs = self.audit.check_call(step, given, self._values)
            self._calls[step] = given, outputs
            self._values |= outputs
            return outputs

        replay(engine.sequence.per_session, self._values, compute)
        self.run = self.audit.run_folds(*problem.folded(engine, self._values))
        self.audit.check_close_calls(self.run)
        self.audit.check_probes(self._values)
        self.independence = check_independence(self.audit, self.run)

    @property
    def separation(self) -> float | None:
        """The distance between its closest two class means, in one fold."""
        return next(
            (f.separation for _, f in self.audit.findings if f.separation is not None), None
        )

    def compare(self, engine: CompletedEngine) -> Comparison:
        audit = Audit(engine, _answerable(engine), Cache(self.audit.cache), self._threads)
        run = checked = None
        try:
            values, made = self._own_values(audit)
            if audit.agrees:
                run = checked = audit.run_folds(*self._problem.folded(engine, values), made)
            else:
                run = self._problem.classify(engine, values, made)
        except EngineFailure:
            # A step that fails on input already found wrong must not hide that finding.
            if audit.agrees:
                raise
        audit.check_close_calls(checked or self._replayed(audit))
        # A timed run need not go through the functions that the engine offers one by one.
        again = [s for s in engine.steps if s.rows != TRAINING and s not in engine.whole]
        if engine.timed and again:
            audit.check_again(self.run, again)
        audit.check_probes(self._values)
        independence = check_independence(audit, self.run)

        (labelling,) = (step for step in engine.sequence.per_fold if step.ties)
        findings, flips = [*audit.findings, *self.audit.findings], []
        if run and labelling.ties:
            bounded = all(f.agrees for step, f in findings if step.position < labelling.position)
            flips = find_flips(labelling, self.audit, self.run, audit if bounded else None, run)
            findings += [(labelling, f.finding(labelling.ties.unbounded)) for f in flips if bounded]

        # A stage that the engine leaves out is not compared, but a wrong one is still wrong.
        shown = {step.stage for step, f in findings if step in audit.steps or not f.agrees}
        by_stage = {
            stage: worst(finding for step, finding in findings if step.stage == stage)
            for stage in engine.sequence.stages
            if stage in shown
        }
        return Comparison(
            engine, self.engine, audit.own, by_stage, flips, run, independence, audit.failures
        )

    def _own_values(self, audit: Audit) -> tuple[Values, CrossValidation | None]:
        """The engine's steps before the folds, which are checked until one differs.

        With them comes the reference's run, if it started from the same values.
        """
        engine, values = audit.engine, self._problem.values

        def compute(step: Step, given: Values) -> Values:
            our_inputs, ours = self._calls[step]
            if step not in engine.steps and all(given[n] is our_inputs[n] for n in step.inputs):
                outputs = ours
            elif audit.agrees:
                outputs = audit.check_call(step, given, values)
            else:
                outputs = engine.call(step, given)
            for name, value in outputs.items():
                same = value is ours[name] or np.array_equal(value, ours[name])
                values[name] = ours[name] if same else value
            return {name: values[name] for name in outputs}

        replay(engine.sequence.per_session, values, compute)
        same = all(
            values[name] is self._values[name]
            or (
                name == "covariances" and _alike_to_the_last_digit(values[name], self._values[name])
            )
            for name in self.run.values.keys() & values
        )
        if same and "covariances" in values:  # Their conditioning, and so the tolerances, too.
            audit.cache.let_stand_for(self._values["covariances"], values["covariances"])
        return values, self.run.result if same else None

    def _replayed(self, audit: Audit) -> EngineRun:
        """The steps after a difference, on the reference's input, so that it does not spread."""
        checked = {step for step, _ in audit.findings}
        for step, (given, _) in self._calls.items():
            if step in audit.steps - checked:
                audit.check_call(step, given, self._values)
        return audit.run_folds(*self._problem.folded(audit.engine, self._values), self.run.result)


def unseen_promise(engine: CompletedEngine) -> float:
    """What it promises of means that it solves and does not show; otherwise 0."""
    solved = any(s.iterative(engine.method) and s not in engine.steps for s in engine.whole)
    return solved * engine.own.description.promise.norm


def _alike_to_the_last_digit(ours: Floats, theirs: Floats) -> bool:
    """Such matrices are one input to the reference, whose first decomposition rounds as much."""
    return ours.shape == theirs.shape and bool(
        (np.abs(ours - theirs) <= _LAST_DIGIT * amplitudes(theirs)).all()
    )


def _answerable(engine: CompletedEngine) -> list[Step]:
    """Its own steps, and those that it leaves to their default."""
    return [step for step in engine.sequence.checked if step in engine.steps or step.default]
