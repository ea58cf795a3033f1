"""Compare the two pipelines on one session: the unit that is saved, resumed and sent to workers."""

from threadpoolctl import threadpool_limits

from harness.comparison.causes import blind_spot, describe, idle_parameters, needs_an_experiment
from harness.comparison.evidence import FoldEvidence, Pair, Rules
from harness.comparison.examine import examine_fold, grain_of
from harness.comparison.experiments import measured_cause
from harness.comparison.flips import Flip, find_flips
from harness.comparison.judge import DIFFERS, FoldVerdict, judge_fold
from harness.comparison.outcome import FoldOutcome, SessionOutcome, Worded
from harness.comparison.recording import FoldRecorder, Running
from harness.comparison.rows import session_rows
from harness.comparison.starting import running
from harness.comparison.task import Task
from harness.comparison.timed_runs import time_sides
from harness.engines.loaded import merged
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.errors import EngineFailure
from harness.runs.imports import process_files
from harness.runs.machine import LoadMeter
from harness.runs.store import Computed, evidence_of


def compare_session(task: Task, pool: EnginePool) -> Computed:
    """Return the session's rows for every result file. A pipeline's failure is one of them."""
    with EXCLUSIVE, threadpool_limits(1):
        before, load = pool.seconds_in_calls, LoadMeter()
        try:
            sides = running_sides(task, pool)
            outcome = examine_session(task, sides)
            time_sides(task, sides, outcome, load)
            rows = session_rows(task, outcome)
        except EngineFailure as failure:
            rows = {"failed": [{"engine": failure.engine, "reason": failure.reason}]}
        return Computed(
            rows | {"seconds": pool.seconds_in_calls - before},
            merged(process_files(user_code=False), *(engine.files for engine in pool.started())),
            evidence_of([rows.get(table) for table in ("trials", "stages", "failed")]),
            complete=not rows["failed"],
        )


def running_sides(task: Task, pool: EnginePool) -> tuple[Running, Running]:
    ours, theirs = (running(pool, side, task.timeout) for side in task.sides)
    return ours, theirs


def examine_session(task: Task, sides: tuple[Running, Running]) -> SessionOutcome:
    """Run and judge every fold. Raises `EngineFailure`."""
    examiner = SessionExaminer(task.rules)
    for recorder, trials in task.folds(sides):
        whole, flips = examiner.add_fold(recorder)
        answers = whole.ours.steps[-1], whole.theirs.steps[-1]
        examiner.outcome.folds.append(FoldOutcome(trials, answers, flips))
        for side, trace in zip(task.sides, (whole.ours, whole.theirs), strict=True):
            examiner.outcome.warnings += [f"{side.name}: {text}" for text in trace.warnings]
            if not trace.seconds:
                examiner.outcome.unclocked = side.name
    return examiner.outcome


class SessionExaminer:
    """Takes a session's folds in turn, and keeps the worst finding of each step."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._count = 0
        # Once a fold differs: the position of the step at which it did so at first sight.
        self._parts_at: int | None = None
        self.outcome = SessionOutcome()

    def add_fold(self, recorder: FoldRecorder) -> tuple[Pair, list[Flip]]:
        """Record and judge one more fold. Returns its traces, and the labels that differ."""
        whole, number, rules = recorder.whole(), self._count, self._rules
        self._count += 1
        if number == 0:
            self.outcome.steadiness = recorder.steadiness(whole, grain_of(rules))
        evidence = FoldEvidence(whole, self.outcome.steadiness)

        position = _position_of_culprit(judge_fold(evidence, rules))
        # The further runs are spent only on a fold that could move the verdict to an earlier step.
        if position is not None and self._parts_at is not None and position >= self._parts_at:
            return whole, find_flips(whole, None)
        evidence, verdict = examine_fold(recorder, evidence, rules, is_first=number == 0)
        if verdict.culprit and verdict.culprit.status == DIFFERS:
            self._parts_at = len(verdict.findings) if position is None else position

        for finding in verdict.findings:
            measured = ""
            if finding is verdict.culprit and needs_an_experiment(finding, evidence, rules):
                measured = measured_cause(recorder, whole, finding, rules.names)
            self.outcome.add(Worded(finding, describe(finding, evidence, rules, measured), number))
        if number == 0:
            idle = [idle_parameters(finding, evidence, rules) for finding in verdict.findings]
            self.outcome.caveats = list(filter(None, [*idle, blind_spot(evidence, rules)]))
        return whole, verdict.flips


def _position_of_culprit(verdict: FoldVerdict) -> int | None:
    return verdict.findings.index(verdict.culprit) if verdict.culprit else None
