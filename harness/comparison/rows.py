"""One session's rows for the result files, which are those of `validate`."""

import math
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.benchmark.metrics import Answers, score
from harness.comparison.judge import DIFFERS, NOT_COMPARED
from harness.comparison.outcome import SessionOutcome, Worded
from harness.comparison.outputs import rising_scores
from harness.comparison.task import Task
from harness.core.independence import NOT_RUN
from harness.engines.pipelines.contract import LABELS, PROBABILITIES, SCORES, StepOutput
from harness.errors import EngineFailure, InputError
from harness.validation.rows import ratio_cells, timing_rows
from harness.validation.timing import median

Rows = dict[str, Any]


class _Recorded:
    """Stands in for a fitted model before a scorer, with the answers that it gave.

    by_labels: take its labels for its scores.
    """

    def __init__(self, output: StepOutput, classes: int, by_labels: bool) -> None:
        self._labels = output.parts[LABELS]
        scores = None if by_labels else rising_scores(output)
        self._scores = np.eye(classes)[self._labels] if scores is None else scores
        self._probabilities = output.parts.get(PROBABILITIES) if scores is not None else None
        self._has_decisions = SCORES in output.parts or self._probabilities is None

    def predict(self, _: Any) -> Ints:
        return self._labels

    def decision_function(self, _: Any) -> Floats:
        if self._scores.shape[1] > 2:
            return self._scores
        if not self._has_decisions:
            return self.predict_proba(_)[:, 1]
        return self._scores[:, 1] - self._scores[:, 0]

    def predict_proba(self, _: Any) -> Floats:
        if self._probabilities is None:
            raise InputError("it gives no probabilities. Choose another --scoring.")
        return self._probabilities


def session_rows(task: Task, outcome: SessionOutcome) -> Rows:
    """Return the rows by table, with the session's `warnings` and the `cases` worth writing."""
    reference, name = task.rules.names
    scores, warnings = _scores(task, outcome)
    judged = outcome.judged
    rows: Rows = {
        "failed": [],
        "sessions": [_session_row(task, outcome, side, scores[side]) for side in (0, 1)],
        "trials": [row for side in (0, 1) for row in _trial_rows(task, outcome, side)],
        "stages": [{"engine": name} | _step_cells(worded) for worded in outcome.steps.values()],
        "flips": _flip_rows(task, outcome),
        "independence": _independence_rows(task, outcome),
        "timings": [
            {"engine": side.name} | row
            for side, timing in zip(task.sides, outcome.timings, strict=True)
            for row in timing_rows(timing)
        ],
    }
    left_out = [finding.name for finding in judged.findings if finding.status == NOT_COMPARED]
    rows["verdicts"] = [
        {
            "engine": name,
            "reference": reference,
            "verdict": judged.verdict,
            "flipped": len(judged.flips),
            "accuracy_difference": scores[1] - scores[0],
            **ratio_cells(*outcome.timings, outcome.busy),
            **_cause_cells(outcome),
            "conventions": "dtype=float32" if task.rules.float32 else "",
            "labelled": True,
            "not_compared": " ".join(left_out),
        }
    ]
    warnings += [
        f"{row['engine']} failed on other test trials, so it was not checked whether they change "
        f"its results: {row['detail']}"
        for row in rows["independence"]
        if row["status"] == NOT_RUN
    ]
    if not judged.culprit:
        warnings += outcome.caveats
    rows["warnings"] = list(dict.fromkeys([*outcome.warnings, *warnings]))
    if judged.culprit and judged.culprit.status == DIFFERS:
        rows["parts_at"] = [judged.culprit.name, outcome.steps[judged.culprit.name].fold]
    return rows


def _scores(task: Task, outcome: SessionOutcome) -> tuple[list[float], list[str]]:
    """Return each side's score, averaged over the folds as in `benchmark`; and any warning."""
    metric, classes = task.settings.metric, len(task.session.classes)
    unscored = [
        side.name
        for side, answers in zip(task.sides, outcome.folds[0].answers, strict=True)
        if rising_scores(answers) is None
    ]
    scores = []
    for number, side in enumerate(task.sides):
        by_fold = []
        for fold in outcome.folds:
            model = _Recorded(fold.answers[number], classes, by_labels=bool(unscored))
            try:
                answers = Answers(model, lambda: None, np.arange(classes))
                by_fold.append(score(metric, answers, task.session.labels[fold.trials]))
            except (InputError, ValueError) as error:
                raise EngineFailure(side.name, str(error)) from None
        scores.append(float(np.mean(by_fold)))
    if unscored and metric.startswith(("roc_auc", "average_precision", "top_k")):
        return scores, [
            f"{unscored[0]} gives no scores, so both have the {metric} of their labels."
        ]
    return scores, []


def _session_row(task: Task, outcome: SessionOutcome, side: int, accuracy: float) -> Rows:
    timing = outcome.timings[side]
    return {
        "engine": task.sides[side].name,
        "n_trials": sum(len(fold.trials) for fold in outcome.folds),
        "n_channels": len(task.pool.channels),
        "accuracy": accuracy,
        "time_ms": median(timing.default),
        "time_matched_ms": median(timing.matched),
        "threading": timing.threading,
        "busy": outcome.busy and bool(timing.default),
    }


def score_columns(classes: list[str]) -> list[str]:
    """Return the headings that trials.csv has for the scores."""
    return [f"score_{name}" for name in classes]


def _trial_rows(task: Task, outcome: SessionOutcome, side: int) -> list[Rows]:
    classes, rows = list(task.session.classes), []
    for number, fold in enumerate(outcome.folds):
        answers = fold.answers[side]
        scores = rising_scores(answers)
        for position, trial in enumerate(fold.trials.tolist()):
            row = {
                "engine": task.sides[side].name,
                "trial": trial,
                "fold": number,
                "label": classes[task.session.labels[trial]],
                "predicted": classes[answers.parts[LABELS][position]],
            }
            if scores is not None:
                row |= dict(zip(score_columns(classes), scores[position].tolist(), strict=True))
            rows.append(row)
    return sorted(rows, key=lambda row: row["trial"])


def _step_cells(worded: Worded) -> Rows:
    finding, words = worded.finding, worded.words
    cells: Rows = {"stage": finding.name, "status": finding.status}
    if finding.match:
        # A freedom that changes the scores is not allowed for.
        error = finding.match.raw if finding.is_a_freedom else finding.match.error
        cells |= {"error": error, "tolerance": finding.tolerance} if math.isfinite(error) else {}
    detail = " ".join(filter(None, [words.detail, words.remedy]))
    return cells | {"cause": words.cause, "at_fault": words.at_fault, "detail": detail}


def _cause_cells(outcome: SessionOutcome) -> Rows:
    """Return where and why they part; or, if they do not, each thing that was allowed for."""
    culprit = outcome.judged.culprit
    if culprit:
        words = outcome.steps[culprit.name].words
        about = {"cause": words.cause, "at_fault": words.at_fault, "remedy": words.remedy}
        return {"stage": culprit.name} | about
    allowed = [
        f"at {name}, {worded.words.cause}"
        for name, worded in outcome.steps.items()
        if worded.words.cause
    ]
    return {"cause": "; ".join(allowed)}


def _flip_rows(task: Task, outcome: SessionOutcome) -> list[Rows]:
    classes = task.session.classes
    return [
        {
            "engine": task.sides[1].name,
            "trial": int(fold.trials[flip.position]),
            "fold": number,
            "label": classes[task.session.labels[fold.trials[flip.position]]],
            "reference_predicted": classes[flip.ours],
            "predicted": classes[flip.theirs],
            "margin": flip.margin,
            "bound": flip.bound,
            "explained": flip.explained,
        }
        for number, fold in enumerate(outcome.folds)
        for flip in fold.flips
    ]


def _independence_rows(task: Task, outcome: SessionOutcome) -> list[Rows]:
    return [
        {
            "engine": side.name,
            "check": check.check,
            "status": check.status,
            "stage": check.step,
            "change": check.change,
            "detail": check.detail,
        }
        for side, steadiness in zip(task.sides, outcome.steadiness, strict=True)
        for check in steadiness.checks
    ]
