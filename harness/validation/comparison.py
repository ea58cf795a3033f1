"""Compare engines with the reference on one session, stage by stage."""

import math
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Ints
from harness.crval.engine_run import EngineRun, classify, on_splits
from harness.engines.borrowing import BorrowingEngine
from harness.engines.contract import STAGES
from harness.engines.remote import EngineFailure
from harness.method import Method
from harness.preprocessing.recording import Recording, Trials
from harness.runs.splits import Splits
from harness.validation.arbiter import Arbiter, Audit
from harness.validation.finding import UNKNOWN, Finding, worst
from harness.validation.flips import Flip, distance_bounds, nearest_mean_finding
from harness.validation.signal_checks import SignalChecks
from harness.validation.tolerances import stopped_short_tolerance


@dataclass(frozen=True, eq=False)
class Comparison:
    """findings: by stage, for those that were compared.
    run: None if what the engine makes of the recording cannot be classified on the shared folds.
    mean: the finding on the engine's own class means, if it fits them itself.
    """

    findings: dict[str, Finding]
    flips: list[Flip]
    run: EngineRun | None
    mean: Finding | None

    @property
    def stage(self) -> str:
        """The first stage that parts, or ""."""
        failing = {stage for stage, finding in self.findings.items() if not finding.agrees}
        return next((stage for stage in STAGES if stage in failing), "")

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
        return "equivalent" if self.flips else "identical"


class Reference:
    """Runs the reference engine on one session, and holds its stages for others to replay."""

    def __init__(
        self,
        engine: BorrowingEngine,
        recording: Recording,
        splits: Splits,
        labels: Ints,
        method: Method,
        threads: int,
    ) -> None:
        self.engine = engine
        self._recording = recording
        self._splits = splits
        self._labels = labels
        self._method = method
        self._threads = threads
        self._trials = engine.preprocess(recording, method)
        self._covariances = engine.encode(self._trials.signals, method)
        self._signal_checks = SignalChecks(
            recording, method, engine.name, self._trials, self._covariances
        )
        self.run = classify(engine, self._trials, self._covariances, splits, labels, method)
        self.audit = Audit(self._arbiter(self.run), self.run.result)
        self._fit_stages = ("fit", "whiten") if method.recenter else ("fit",)
        self._fit_findings = [self._judge_fit(engine, self.audit, s) for s in self._fit_stages]
        self.mean = self._against_promise(engine, [self.audit])

    def promise(self, engine: BorrowingEngine, stage: str = "fit") -> float:
        """The gradient norm promised for this session. Closed-form means need none."""
        if stage == "fit" and self._method.metric != "riemann":
            return 0.0
        return engine.provider(stage).tolerance(self._covariances.shape[-1])

    def compare(self, engine: BorrowingEngine) -> Comparison:
        findings: dict[str, Finding] = {}
        try:
            run = self._run_and_check_signals(engine, findings)
        except EngineFailure as failure:
            # A borrowed stage that fails on input already found wrong must not hide that finding.
            if failure.engine == engine.name or all(found.agrees for found in findings.values()):
                raise
            run = None
        signals_agree = all(finding.agrees for finding in findings.values())

        audits = []
        if engine.classifies and not (run and run.covariances is self.run.covariances):
            ours = self.run
            replay = engine.cross_validate(ours.covariances, ours.labels, ours.folds, self._method)
            audits.append(Audit(self.audit.arbiter, replay))
        # The run whose numbers are printed is audited too, unless its input is already wrong.
        own = self._audit(run) if run and (signals_agree or not audits) else None
        audits += [own] if own else []

        self._check_folds(engine, audits, findings)
        comparable = own if all(finding.agrees for finding in findings.values()) else None
        flips = self._flips(run, comparable) if run else []
        findings["predict"] = worst(
            [
                self._judge_labels(self.engine, self.audit),
                *(self._judge_labels(engine, audit) for audit in audits),
                *map(_tie_finding, flips if comparable else ()),
            ]
        )
        return Comparison(findings, flips, run, self._against_promise(engine, audits))

    def _run_and_check_signals(
        self, engine: BorrowingEngine, findings: dict[str, Finding]
    ) -> EngineRun | None:
        trials, covariances, method = self._trials, self._covariances, self._method
        if engine.has("encode"):
            covariances = engine.encode(self._trials.signals, method)
            findings["encode"] = self._signal_checks.encode(engine.name, covariances)
        if engine.has("preprocess"):
            trials = engine.preprocess(self._recording, method)
            findings["preprocess"] = self._signal_checks.preprocess(engine.name, trials)
            if on_splits(trials, self._splits, self._labels) is None:
                return None
            if not _same(trials, self._trials):
                covariances = engine.encode(trials.signals, method)
        same_trials = np.array_equal(trials.kept, self._trials.kept)
        if same_trials and np.array_equal(covariances, self._covariances):
            covariances = self._covariances
            if not engine.classifies:
                return self.run
        return classify(engine, trials, covariances, self._splits, self._labels, method)

    def _check_folds(
        self, engine: BorrowingEngine, audits: list[Audit], findings: dict[str, Finding]
    ) -> None:
        """Add the findings on `fit` and `distances`."""
        # Recentring is costly to judge, so the first audit alone shows it.
        fits = [
            self._judge_fit(engine, audit, stage)
            for audit in audits
            for stage in (self._fit_stages if audit is audits[0] else ("fit",))
            if engine.has(stage)
        ]
        distances = []
        if engine.has("distances"):
            replayed = [engine.distances(f.means, f.test, self._method) for f in self.audit.folds]
            distances = [self.audit.distances(engine.name, replayed)]
            distances += [audit.distances(engine.name) for audit in audits]

        for stage, theirs, ours in (
            ("fit", fits, self._fit_findings),
            (
                "distances",
                distances,
                [self.audit.distances(self.engine.provider("distances").name)],
            ),
        ):
            # A stage that the engine borrows is not compared, but a wrong one is still wrong.
            if theirs or not worst(ours).agrees:
                findings[stage] = worst([*theirs, *ours])

    def _audit(self, run: EngineRun) -> Audit:
        if run is self.run:
            return self.audit
        same_input = run.covariances is self.run.covariances
        return Audit(self.audit.arbiter if same_input else self._arbiter(run), run.result)

    def _arbiter(self, run: EngineRun) -> Arbiter:
        return Arbiter(run.covariances, run.labels, run.folds, self._method, self._threads)

    def _judge_fit(self, engine: BorrowingEngine, audit: Audit, stage: str) -> Finding:
        """stage: "fit" for the class means, "whiten" for recentring."""
        allowed = self.promise(engine, stage)
        if allowed and not audit.result.converged:
            allowed = max(allowed, stopped_short_tolerance(self._covariances.shape[-1]))
        judge = audit.fit if stage == "fit" else audit.recenter
        return judge(engine.provider(stage).name, allowed)

    def _against_promise(self, engine: BorrowingEngine, audits: list[Audit]) -> Finding | None:
        if not engine.has("fit"):
            return None
        return worst(audit.fit(engine.name, self.promise(engine)) for audit in audits)

    def _judge_labels(self, engine: BorrowingEngine, audit: Audit) -> Finding:
        rounding = max(fold.rounding for fold in audit.folds)
        return nearest_mean_finding(engine.name, audit.result, rounding)

    def _flips(self, run: EngineRun, audit: Audit | None) -> list[Flip]:
        """audit: of `run`, if every earlier stage agrees, so that a bound means something."""
        ours = self.run
        _, here, there = np.intersect1d(ours.trials, run.trials, return_indices=True)
        flipped = ours.result.predicted[here] != run.result.predicted[there]
        bounds: Floats | None = None
        if audit and flipped.any():
            bounds = distance_bounds(self.audit, audit)
        flips = []
        for index, other in zip(here[flipped], there[flipped], strict=True):
            expected, found = int(ours.result.predicted[index]), int(run.result.predicted[other])
            distances = ours.result.distances[index]
            bound = math.nan if bounds is None else float(bounds[index, [expected, found]].sum())
            flips.append(
                Flip(
                    trial=int(ours.trials[index]),
                    fold=int(ours.folds[index]),
                    label=int(ours.labels[index]),
                    reference_predicted=expected,
                    predicted=found,
                    margin=float(distances[found] - distances[expected]),
                    bound=None if math.isnan(bound) else bound,
                )
            )
        return flips


def _same(trials: Trials, other: Trials) -> bool:
    return np.array_equal(trials.kept, other.kept) and np.array_equal(trials.signals, other.signals)


def _tie_finding(flip: Flip) -> Finding:
    if flip.bound is None:
        detail = f"Trial {flip.trial} flips in a fold that the engines recenter to different sizes."
        return Finding(math.inf, abs(flip.margin) or 1.0, detail, "recentring to another size")
    detail = f"The margin of flipped trial {flip.trial}, against what the residuals account for."
    return Finding(flip.margin, flip.bound, detail, "" if flip.explained else UNKNOWN)
