"""One session's rows for the result files."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from harness.core.compare import Comparison, runs_the_same_code
from harness.core.contest import Examined
from harness.core.evidence import Evidence
from harness.core.independence import NOT_RUN
from harness.core.scores import confusion_matrices, fold_accuracies
from harness.core.trace import Trace
from harness.engines.completed import CompletedEngine
from harness.errors import EngineFailure
from harness.method import Method
from harness.runs.plan import PlannedSession
from harness.steps.base.catalogue import sequence
from harness.tables.validate import TABLES
from harness.validation.failing import failing_case
from harness.validation.ratios import speed_ratio
from harness.validation.timing import Timing, median

_SAME_CODE = "Both engines run the same code here."


def trial_columns(method: Method, classes: Sequence[str]) -> dict[str, list[str]]:
    """Return the headings that the steps add to trials.csv, by output."""
    headings = {}
    for step in sequence(method).per_fold:
        for name, output in step.outputs.items():
            if not output.column:
                continue
            if len(output.axes.split()) > 1:
                headings[name] = [f"{output.column}_{class_name}" for class_name in classes]
            else:
                headings[name] = [output.column]
    return headings


class SessionRows:
    """Collects the rows of each table. Add the reference first, and then each comparison."""

    _reference_timing: Timing
    _reference_accuracy: float
    _separation: float | None
    _busy: bool

    def __init__(self, planned: PlannedSession, scoring: str) -> None:
        self._planned = planned
        self._scoring = scoring
        self.rows: dict[str, list[Any]] = {
            name: [] for name in (*TABLES, "failed", "warnings", "cases")
        }

    def add_failure(self, failure: EngineFailure) -> None:
        self._add("failed", failure.engine, reason=failure.reason)

    def add_warnings(self, warnings: Iterable[str]) -> None:
        """Add the warnings that are not empty, each once."""
        self.rows["warnings"] = list(
            dict.fromkeys(filter(None, [*self.rows["warnings"], *warnings]))
        )

    def add_reference(self, reference: Examined, timing: Timing, busy: bool) -> None:
        """Add the reference's rows. busy: whether other work competed with the timed rounds."""
        engine, evidence = reference
        self._reference_timing = timing
        self._separation = evidence.separation
        self._busy = busy
        self._reference_accuracy = self._add_labels(evidence.trace, timing)
        self.add_warnings(f"{engine.name}: {text}" for text in evidence.trace.warnings)
        self.add_warnings(found.finding.warning for found in evidence.findings)
        self._add_evidence(engine, evidence)

    def add_comparison(
        self, engine: CompletedEngine, comparison: Comparison, timing: Timing
    ) -> None:
        """Add one engine's rows: its labels, its verdict, each step and each flip."""
        evidence, scores = comparison.engine, {}
        if not evidence.trace.failure:
            gain = self._add_labels(evidence.trace, timing) - self._reference_accuracy
            scores = {"flipped": len(comparison.flips), "accuracy_difference": gain}
        if engine.classifies:  # Otherwise they are the warnings of the engine that ran its folds.
            self.add_warnings(f"{engine.name}: {text}" for text in evidence.trace.warnings)
        self.add_warnings(finding.warning for finding in evidence.own)
        self._add_evidence(engine, evidence)
        self._add(
            "verdicts",
            engine.name,
            reference=comparison.reference.name,
            verdict=comparison.verdict,
            stage=comparison.stage,
            **scores,
            **ratio_cells(self._reference_timing, timing, self._busy),
            cause=comparison.cause,
            at_fault=comparison.at_fault,
            conventions=comparison.conventions,
            remedy=comparison.remedy,
            labelled=engine.labels,
            wrong_alike=comparison.wrong_alike,
            not_compared=" ".join(comparison.not_compared),
        )
        for stage in engine.sequence.stages:
            self._add("stages", engine.name, stage=stage, **_step_cells(comparison, stage))
        for flip in comparison.flips:
            cells = asdict(flip)
            for column in ("label", "reference_predicted", "predicted"):
                cells[column] = self._planned.classes[cells[column]]
            self._add("flips", engine.name, **cells, explained=flip.explained)

    def _add_labels(self, trace: Trace, timing: Timing) -> float:
        """Add a row for the session and for each trial and timed round. Returns the accuracy."""
        name, classes = trace.engine.name, self._planned.classes
        problem, result = trace.at_the_folds, trace.result
        predicted = result.per_trial("predicted")
        confusions = confusion_matrices(problem.labels, predicted, problem.folds, len(classes))
        accuracy = float(fold_accuracies(confusions, self._scoring).mean())
        self._add(
            "sessions",
            name,
            n_trials=len(problem.trials),
            n_channels=self._planned.shape[0],
            accuracy=accuracy,
            time_ms=median(timing.default),
            time_matched_ms=median(timing.matched),
            threading=timing.threading,
            busy=self._busy and bool(timing.default),
        )
        columns: dict[str, list[float]] = {}
        for output, headings in trial_columns(problem.method, classes).items():
            if output in result.outputs[0]:
                by_column = np.atleast_2d(result.per_trial(output).T).tolist()
                columns.update(zip(headings, by_column, strict=True))
        for index in range(len(predicted)):
            self._add(
                "trials",
                name,
                trial=int(problem.trials[index]),
                fold=int(problem.folds[index]),
                label=classes[problem.labels[index]],
                predicted=classes[predicted[index]],
                **{heading: values[index] for heading, values in columns.items()},
            )
        self._add_timing(name, timing)
        return accuracy

    def _add_timing(self, name: str, timing: Timing) -> None:
        for cells in timing_rows(timing):
            self._add("timings", name, **cells)
        if isinstance(timing.failure, EngineFailure):
            self.add_failure(timing.failure)
        if timing.matched_failure:
            self.add_warnings([f"Not timed at pyRiemann's precision: {timing.matched_failure}"])

    def _add_evidence(self, engine: CompletedEngine, evidence: Evidence) -> None:
        """Add an engine's rows on its means and its independence, and its failing cases."""
        self._add_means(engine, evidence)
        self._add_independence(evidence)
        self.add_warnings(
            f"{engine.name}: its `{step}` overwrites its argument `{argument}`. It gets copies "
            "here, but other callers may not expect that."
            for step, argument in sorted(evidence.overwritten)
        )
        for step, (case, finding) in evidence.failures.items():
            try:
                self.rows["cases"].append(failing_case(engine, case, finding))
            except Exception as failure:  # The verdict stands without its example.
                self.add_warnings([f"No failing case for {step.stage}: {failure}"])

    def _add_means(self, engine: CompletedEngine, evidence: Evidence) -> None:
        """Add a row for the solver that comes off worst against its promise."""
        solved = [finding for finding in evidence.own if finding.promised is not None]
        if not solved:
            if engine.unseen_promise:
                promised = engine.unseen_promise
                self._add("means", engine.name, promised=promised, separation=self._separation)
            return
        mean = max(solved, key=lambda finding: finding.error / finding.strict)
        self._add(
            "means",
            engine.name,
            gradient_norm=mean.error,
            promised=mean.promised,
            tolerance=mean.strict,
            converged=evidence.trace.converged,
            kept_promise=mean.error <= mean.strict,
            separation=self._separation,
        )
        if not evidence.trace.converged:
            warning = (
                f"{engine.name} says that a mean did not converge. The worst class mean has a "
                f"gradient norm of {mean.error:.2g}."
            )
            self.add_warnings([warning])

    def _add_independence(self, evidence: Evidence) -> None:
        for check in evidence.independence:
            self._add(
                "independence",
                evidence.name,
                check=check.check,
                status=check.status,
                stage=check.step and check.step.stage,
                change=check.finding and check.finding.error,
                detail=check.detail,
            )
        self.add_warnings(
            f"{evidence.name} failed on a few of the trials, so it was not checked whether test "
            f"trials change its results: {check.detail}"
            for check in evidence.independence
            if check.status == NOT_RUN
        )

    def _add(self, table: str, engine: str, **cells: Any) -> None:
        self.rows[table].append({"engine": engine, **cells})


def timing_rows(timing: Timing) -> list[dict[str, Any]]:
    """Return the cells of timings.csv for each of one engine's rounds."""
    separate = [] if timing.matched is timing.default else timing.matched
    return [
        {"precision": precision, "round": number, "time_ms": time_ms}
        for precision, times in (("default", timing.default), ("matched", separate))
        for number, time_ms in enumerate(times)
    ]


def ratio_cells(reference: Timing, timing: Timing, busy: bool) -> dict[str, Any]:
    """Return the cells of verdicts.csv that say how much faster an engine is than the reference."""
    sequential = timing.sequential
    ratios = {
        "speed_ratio": speed_ratio(reference.default, timing.default, sequential=sequential),
        "matched_ratio": speed_ratio(reference.matched, timing.matched, sequential=sequential),
    }
    cells: dict[str, Any] = {"noisy": False, "busy": busy and bool(ratios["speed_ratio"])}
    for name, ratio in ratios.items():
        if ratio:
            cells |= {name: ratio.value, f"{name}_low": ratio.low, f"{name}_high": ratio.high}
            cells["noisy"] |= ratio.noisy
    return cells


def _step_cells(comparison: Comparison, stage: str) -> dict[str, Any]:
    """Return the cells of one row of stages.csv."""
    finding, evidence = comparison.findings.get(stage), comparison.engine
    if not finding:
        steps = [step for step in evidence.trace.engine.own if step.stage == stage]
        shared = any(runs_the_same_code(step, comparison.reference, evidence) for step in steps)
        return {"status": "not compared", "detail": _SAME_CODE if shared else ""}
    detail = [finding.detail, finding.remedy]
    if comparison.conventions:
        detail.append(f"Declared: {comparison.conventions}.")
    if finding.undeclared:
        detail.append(comparison.declarations)
    if finding.passes:
        status = "agrees"
    elif finding.agrees:
        status = "inconclusive"
    else:
        status = "differs"
    cells: dict[str, Any] = {
        "status": status,
        "cause": finding.cause,
        "at_fault": finding.at_fault,
        "detail": " ".join(filter(None, detail)),
    }
    if math.isfinite(finding.tolerance):
        cells |= {"error": finding.error, "tolerance": finding.tolerance}
    return cells
