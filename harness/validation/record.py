"""One session's rows for the result files."""

from typing import Any

from harness.crval.engine_run import EngineRun
from harness.crval.scores import confusion_matrices, fold_accuracies
from harness.engines.borrowing import BorrowingEngine
from harness.engines.contract import STAGES
from harness.engines.remote import EngineFailure
from harness.validation.comparison import Comparison, Reference
from harness.validation.finding import Finding
from harness.validation.plan import PlannedSession
from harness.validation.timing import Timing, median, speed_ratio

# The columns between the session's key and `simulated`.
COLUMNS = {
    "sessions": "engine n_trials n_channels accuracy time_ms time_matched_ms threading busy",
    "trials": "engine trial fold label predicted",
    "verdicts": "engine reference verdict stage flipped accuracy_difference speed_ratio "
    "speed_ratio_low speed_ratio_high matched_ratio matched_ratio_low matched_ratio_high "
    "noisy busy cause at_fault not_compared",
    "stages": "engine stage status error tolerance cause at_fault detail",
    "means": "engine gradient_norm promised tolerance converged kept_promise",
    "flips": "engine trial fold label reference_predicted predicted margin bound explained",
    "timings": "engine precision round time_ms",
}

# Past this, rounding alone could hide an ordinary mistake such as T−1 for T.
_BLUNT_ROUNDING = 1e-3


class SessionRecord:
    """Add the reference first, then each comparison."""

    _reference: Reference
    _reference_timing: Timing
    _reference_accuracy: float
    _busy: bool

    def __init__(self, planned: PlannedSession, scoring: str) -> None:
        self._planned = planned
        self._scoring = scoring
        self._rows: dict[str, list[Any]] = {name: [] for name in (*COLUMNS, "failed", "warnings")}

    def as_json(self) -> dict[str, Any]:
        return dict(self._rows)

    def add_failure(self, failure: EngineFailure) -> None:
        self._add("failed", failure.engine, reason=failure.reason)

    def add_reference(self, reference: Reference, timing: Timing, busy: bool) -> None:
        self._reference, self._reference_timing, self._busy = reference, timing, busy
        self._reference_accuracy = self._add_run(reference.engine, reference.run, timing)
        self._add_mean(reference.engine, reference.mean, reference.run)
        if (rounding := reference.audit.arbiter.rounding) > _BLUNT_ROUNDING:
            self._rows["warnings"].append(
                f"The covariances are so ill-conditioned that errors up to {rounding:.1g} in a "
                "mean or a distance pass as rounding. A larger --tikhonov sharpens the checks."
            )

    def add_comparison(
        self, engine: BorrowingEngine, comparison: Comparison, timing: Timing
    ) -> None:
        accuracy = self._add_run(engine, comparison.run, timing) if comparison.run else None
        self._add_mean(engine, comparison.mean, comparison.run)
        ratio = speed_ratio(self._reference_timing.default, timing.default)
        matched = speed_ratio(self._reference_timing.matched, timing.matched)
        self._add(
            "verdicts",
            engine.name,
            reference=self._reference.engine.name,
            verdict=comparison.verdict,
            stage=comparison.stage,
            flipped=len(comparison.flips) if comparison.run else None,
            accuracy_difference=None if accuracy is None else accuracy - self._reference_accuracy,
            speed_ratio=ratio.value,
            speed_ratio_low=ratio.low,
            speed_ratio_high=ratio.high,
            matched_ratio=matched.value,
            matched_ratio_low=matched.low,
            matched_ratio_high=matched.high,
            noisy=ratio.noisy or matched.noisy,
            busy=self._busy and ratio.value is not None,
            cause=comparison.cause,
            at_fault=comparison.at_fault,
            not_compared=" ".join(stage for stage in STAGES if stage not in comparison.findings),
        )
        for stage in STAGES:
            if finding := comparison.findings.get(stage):
                status = "agrees" if finding.agrees else "differs"
                self._add("stages", engine.name, stage=stage, status=status, **vars(finding))
            else:
                self._add("stages", engine.name, stage=stage, status="not compared")
        for flip in comparison.flips:
            names = {
                column: self._planned.classes[getattr(flip, column)]
                for column in ("label", "reference_predicted", "predicted")
            }
            self._add("flips", engine.name, **(vars(flip) | names), explained=flip.explained)

    def _add_run(self, engine: BorrowingEngine, run: EngineRun, timing: Timing) -> float:
        classes, result = self._planned.classes, run.result
        confusions = confusion_matrices(run.labels, result.predicted, run.folds, len(classes))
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
        for index, distances in enumerate(result.distances.tolist()):
            self._add(
                "trials",
                engine.name,
                trial=int(run.trials[index]),
                fold=int(run.folds[index]),
                label=classes[run.labels[index]],
                predicted=classes[result.predicted[index]],
                **{f"distance_{name}": d for name, d in zip(classes, distances, strict=True)},
            )
        self._add_timing(engine.name, timing)
        if run is not self._reference.run or engine is self._reference.engine:
            self._rows["warnings"] += [f"{engine.name}: {text}" for text in result.warnings]
        return accuracy

    def _add_timing(self, name: str, timing: Timing) -> None:
        separate = [] if timing.matched is timing.default else timing.matched
        for precision, times in (("default", timing.default), ("matched", separate)):
            for number, time_ms in enumerate(times):
                self._add("timings", name, precision=precision, round=number, time_ms=time_ms)
        if timing.failure:
            self.add_failure(timing.failure)
        if timing.matched_failure:
            self._rows["warnings"].append(
                f"Not timed at pyRiemann's precision: {timing.matched_failure}"
            )

    def _add_mean(
        self, engine: BorrowingEngine, mean: Finding | None, run: EngineRun | None
    ) -> None:
        if mean is None:
            return
        converged = run is None or run.result.converged
        self._add(
            "means",
            engine.name,
            gradient_norm=mean.error,
            promised=self._reference.promise(engine),
            tolerance=mean.tolerance,
            converged=converged,
            kept_promise=mean.agrees,
        )
        if not converged:
            self._rows["warnings"].append(
                f"{engine.name} says that a mean did not converge. The worst class mean has a "
                f"gradient norm of {mean.error:.2g}."
            )

    def _add(self, table: str, engine: str, **cells: Any) -> None:
        self._rows[table].append({"engine": engine, **cells})
