"""results.csv, predictions.csv and the messages of `run.json`, from the saved units."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

from harness.arrays import Ints
from harness.benchmark.doubts import is_saturated
from harness.benchmark.evaluations import Evaluation, Fold, Pool
from harness.benchmark.settings import Settings
from harness.runs.files import write_csv
from harness.runs.plan import PlannedSession, message
from harness.tables import benchmark as files

Row = dict[str, Any]


class Output:
    """Writes the scores and the predictions of a run.

    results_of: reads the result of each pipeline on a pool. Only one pool's are in memory.

    After `write`: `scores` holds the rows of results.csv, and `failed` and `warnings` messages.
    `saturated` names each pipeline and session whose probabilities tie at 0 or 1.
    """

    def __init__(
        self, evaluations: Sequence[Evaluation], results_of: Callable[[Pool], Mapping[str, Any]]
    ) -> None:
        self._evaluations, self._results_of = evaluations, results_of
        self.scores: list[Row] = []
        self.failed: list[dict[str, str]] = []
        self.warnings: list[dict[str, str]] = []
        self.saturated: list[str] = []

    def write(self, folder: Path) -> None:
        tasks = (pool.members[0].classes for _, pools in self._evaluations for pool in pools)
        by_class = dict.fromkeys(f"score_{name}" for t in tasks if len(t) > 2 for name in t)
        rows = (row for evaluation in self._evaluations for row in self._read(*evaluation))
        write_csv(folder / files.PREDICTIONS, rows, [*files.PREDICTION_COLUMNS, *by_class])
        write_csv(folder / files.SCORES, self.scores, files.SCORE_COLUMNS)

    def _read(self, settings: Settings, pools: Sequence[Pool]) -> Iterator[Row]:
        """Yield one evaluation's predictions, and collect the rest on the way."""
        most_sessions = _most_sessions(pools)
        for pool in pools:
            scored = self._scored(pool, settings.evaluation)
            folds = pool.folds(settings.transfer)
            for order, position in enumerate(pool.tested):
                member = pool.members[position]
                start = sum(len(earlier.labels) for earlier in pool.members[:position])
                tests = [fold.tests[order] - start for fold in folds]
                sizes = _sizes(pool, folds, tests)
                sizes["n_sessions"] = most_sessions[member.key.database]
                for name, result in scored.items():
                    about = _about(member, settings) | {"pipeline": name}
                    found = {"score": result["scores"][order], "time": result["time"]}
                    self.scores.append(about | sizes | found)
                    answers = [fold[order] for fold in result["answers"]]
                    rows = _predictions(member, tests, answers, pool.number)
                    predictions = sorted(rows, key=itemgetter("trial"))
                    if settings.metric == "roc_auc" and is_saturated(predictions):
                        self.saturated.append(f"{name} on {member.name} ({settings.evaluation})")
                    yield from (about | row for row in predictions)

    def _scored(self, pool: Pool, kind: str) -> dict[str, Any]:
        """Return the results that have scores, by pipeline, and note the messages of all."""
        label = pool.label if len(self._evaluations) == 1 else f"{kind}: {pool.label}"
        scored = {}
        for name, result in self._results_of(pool).items():
            owner = {"pipeline": name}
            self.warnings += [message(label, text) | owner for text in result.get("warnings", ())]
            if "error" in result:
                self.failed.append(message(label, result["error"]) | owner)
            else:
                scored[name] = result
        return scored


def _most_sessions(pools: Sequence[Pool]) -> dict[str, int]:
    """Return the most sessions that one subject has, by dataset."""
    tested = {pool.members[position].key[:3] for pool in pools for position in pool.tested}
    sessions = Counter((database, subject) for database, subject, _ in tested)
    return {database: count for (database, _), count in reversed(sessions.most_common())}


def _about(member: PlannedSession, settings: Settings) -> Row:
    return {
        **member.key._asdict(),
        "dataset": member.key.database,
        **settings.setup._asdict(),
        "metric": settings.metric,
        "paradigm": settings.paradigm.name,
        "simulated": member.simulated,
    }


def _sizes(pool: Pool, folds: Sequence[Fold], tests: Sequence[Ints]) -> Row:
    """Return the columns that count trials, channels and classes. They mean what MOABB's do."""
    trained = sum(len(fold.train) for fold in folds) // len(folds)
    return {
        "samples": len(pool.labels) if pool.splits else trained,
        "samples_test": sum(map(len, tests)) // len(tests),
        "channels": len(pool.channels),
        "n_classes": len(pool.members[0].classes),
    }


def _predictions(
    member: PlannedSession, tests: Sequence[Ints], answers: Sequence[Row], first_fold: int
) -> Iterator[Row]:
    """Yield a row for each scored trial of a session.

    tests, answers: for each fold, its trials and what `Answers.record` gave for them.
    """
    for fold, (trials, columns) in enumerate(zip(tests, answers, strict=True), first_fold):
        for place, trial in enumerate(trials.tolist()):
            given = {column: values[place] for column, values in columns.items()}
            row = {"trial": trial, "fold": fold, "label": member.classes[member.labels[trial]]}
            if "predicted" in given:
                row["predicted"] = member.classes[given["predicted"]]
            score = given.get("score")
            if isinstance(score, list):
                row |= {f"score_{name}": v for name, v in zip(member.classes, score, strict=True)}
                score = score[given["predicted"]] if "predicted" in given else max(score)
            yield row | {"score": score}
