"""One session's rows for the result files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.crval.engine_run import EngineRun
from harness.crval.scores import confusion_matrices, fold_accuracies
from harness.engines.completed import CompletedEngine
from harness.engines.remote import EngineFailure
from harness.method import Method
from harness.runs.plan import PlannedSession
from harness.steps.base.catalogue import sequence
from harness.steps.base.finding import Finding
from harness.steps.base.step import Case, Step
from harness.tables.validate import TABLES, StepRow
from harness.validation.comparison import Comparison, Reference, unseen_promise
from harness.validation.failing import failing_case
from harness.validation.independence import NOT_RUN, Independence
from harness.validation.ratios import speed_ratio
from harness.validation.timing import Timing, median


def trial_columns(method: Method, classes: Sequence[str]) -> dict[str, list[str]]:
    """The headings that the steps add to trials.csv, by output."""
    return {
        name: [f"{output.column}_{c}" for c in classes] if " " in output.axes else [output.column]
        for step in sequence(method).per_fold
        for name, output in step.outputs.items()
        if output.column
    }


class SessionRecord:
    """Add the reference first, then each comparison."""

    _reference: Reference
    _reference_timing: Timing
    _reference_accuracy: float
    _busy: bool

    def __init__(self, planned: PlannedSession, scoring: str) -> None:
        self._planned = planned
        self._scoring = scoring
        self.rows: dict[str, list[Any]] = {
            name: [] for name in (*TABLES, "failed", "warnings", "cases")
        }

    def add_failure(self, failure: EngineFailure) -> None:
        self._add("failed", failure.engine, reason=failure.reason)

    def add_reference(self, reference: Reference, timing: Timing, busy: bool) -> None:
        self._reference, self._reference_timing, self._busy = reference, timing, busy
        self._reference_accuracy = self._add_run(reference.engine, reference.run, timing)
        self._add_means(reference.engine, reference.audit.own, reference.run)
        self._add_cases(reference.engine, reference.audit.failures)
        self._add_independence(reference.engine, reference.independence)
        self.rows["warnings"] += {f.warning for _, f in reference.audit.findings if f.warning}

    def add_comparison(self, comparison: Comparison, timing: Timing) -> None:
        engine, stages = comparison.engine, comparison.engine.sequence.stages
        accuracy = self._add_run(engine, comparison.run, timing) if comparison.run else None
        self._add_means(engine, comparison.own, comparison.run)
        self._add_cases(engine, comparison.failures)
        self.rows["warnings"] += {f.warning for f in comparison.own} - {"", *self.rows["warnings"]}
        self._add_independence(engine, comparison.independence)
        ours, sequential = self._reference_timing, timing.sequential
        optional = {step.stage for step in engine.sequence.checked if step.optional}
        ratios = {
            "speed_ratio": speed_ratio(ours.default, timing.default, sequential=sequential),
            "matched_ratio": speed_ratio(ours.matched, timing.matched, sequential=sequential),
        }
        self._add(
            "verdicts",
            engine.name,
            reference=self._reference.engine.name,
            verdict=comparison.verdict,
            stage=comparison.stage,
            flipped=len(comparison.flips) if comparison.run else None,
            accuracy_difference=None if accuracy is None else accuracy - self._reference_accuracy,
            **{
                name + end: value
                for name, ratio in ratios.items()
                for end, value in zip(("", "_low", "_high"), ratio or (), strict=False)
            },
            noisy=any(ratio.noisy for ratio in ratios.values() if ratio),
            busy=self._busy and bool(ratios["speed_ratio"]),
            cause=comparison.cause,
            at_fault=comparison.at_fault,
            conventions=comparison.conventions,
            remedy=comparison.remedy,
            labelled=engine.labels,
            not_compared=" ".join(s for s in stages if s not in {*comparison.findings, *optional}),
        )
        for stage in stages:
            if finding := comparison.findings.get(stage):
                status = "agrees" if finding.agrees else "differs"
                cells = {k: v for k, v in vars(finding).items() if k in StepRow._fields}
                declared = f"Declared: {comparison.conventions}." * bool(comparison.conventions)
                remedy = comparison.remedy if finding.undeclared else ""
                cells["detail"] = " ".join(filter(None, [finding.detail, declared, remedy]))
                self._add("stages", engine.name, stage=stage, status=status, **cells)
            else:
                self._add("stages", engine.name, stage=stage, status="not compared")
        for flip in comparison.flips:
            names = {
                column: self._planned.classes[getattr(flip, column)]
                for column in ("label", "reference_predicted", "predicted")
            }
            self._add("flips", engine.name, **(vars(flip) | names), explained=flip.explained)

    def _add_run(self, engine: CompletedEngine, run: EngineRun, timing: Timing) -> float:
        classes, result = self._planned.classes, run.result
        predicted = result.per_trial("predicted")
        confusions = confusion_matrices(run.labels, predicted, result.folds, len(classes))
        accuracy = float(fold_accuracies(confusions, self._scoring).mean())
        self._add(
            "sessions",
            engine.name,
            n_trials=len(run.trials),
            n_channels=self._planned.shape[0],
            accuracy=accuracy,
            time_ms=median(timing.default),
            time_matched_ms=median(timing.matched),
            threading=timing.threading,
            busy=self._busy and bool(timing.default),
        )
        columns = {
            heading: values.tolist()
            for name, headings in trial_columns(engine.method, classes).items()
            if name in result.outputs[0]
            for heading, values in zip(
                headings, np.atleast_2d(result.per_trial(name).T), strict=True
            )
        }
        for index in range(len(predicted)):
            self._add(
                "trials",
                engine.name,
                trial=int(run.trials[index]),
                fold=int(result.folds[index]),
                label=classes[run.labels[index]],
                predicted=classes[predicted[index]],
                **{heading: values[index] for heading, values in columns.items()},
            )
        self._add_timing(engine.name, timing)
        if engine.classifies or engine is self._reference.engine:
            self.rows["warnings"] += [f"{engine.name}: {text}" for text in result.warnings]
        return accuracy

    def _add_cases(
        self, engine: CompletedEngine, failures: dict[Step, tuple[Case, Finding]]
    ) -> None:
        for step, (case, finding) in failures.items():
            try:
                self.rows["cases"].append(failing_case(engine, case, finding))
            except Exception as failure:  # The verdict stands without its example.
                self.rows["warnings"].append(f"No failing case for {step.stage}: {failure}")

    def _add_timing(self, name: str, timing: Timing) -> None:
        separate = [] if timing.matched is timing.default else timing.matched
        for precision, times in (("default", timing.default), ("matched", separate)):
            for number, time_ms in enumerate(times):
                self._add("timings", name, precision=precision, round=number, time_ms=time_ms)
        if timing.failure:
            self.add_failure(timing.failure)
        if timing.matched_failure:
            self.rows["warnings"].append(
                f"Not timed at pyRiemann's precision: {timing.matched_failure}"
            )

    def _add_means(
        self, engine: CompletedEngine, findings: list[Finding], run: EngineRun | None
    ) -> None:
        """A row for the solver that comes off worst against its promise."""
        separation = self._reference.separation
        if not (promising := [finding for finding in findings if finding.promised is not None]):
            if promised := unseen_promise(engine):
                self._add("means", engine.name, promised=promised, separation=separation)
            return
        mean = max(promising, key=lambda finding: finding.error / finding.strict)
        converged = run is None or run.result.converged
        self._add(
            "means",
            engine.name,
            gradient_norm=mean.error,
            promised=mean.promised,
            tolerance=mean.strict,
            converged=converged,
            kept_promise=mean.error <= mean.strict,
            separation=separation,
        )
        if not converged:
            self.rows["warnings"].append(
                f"{engine.name} says that a mean did not converge. The worst class mean has a "
                f"gradient norm of {mean.error:.2g}."
            )

    def _add_independence(self, engine: CompletedEngine, checks: list[Independence]) -> None:
        for each in checks:
            self._add(
                "independence",
                engine.name,
                check=each.check,
                status=each.status,
                stage=each.step and each.step.stage,
                change=each.finding and each.finding.error,
                detail=each.detail,
            )
        self.rows["warnings"] += {
            f"{engine.name} failed on a few of the trials, so it was not checked whether test "
            f"trials change its results: {each.detail}"
            for each in checks
            if each.status == NOT_RUN
        }

    def _add(self, table: str, engine: str, **cells: Any) -> None:
        self.rows[table].append({"engine": engine, **cells})
