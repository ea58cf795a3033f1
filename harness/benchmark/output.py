"""results.csv, predictions.csv and the messages of `run.json`, from the saved units."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from harness.benchmark.evaluations import Pool
from harness.benchmark.settings import Settings
from harness.runs.files import write_csv
from harness.runs.plan import PlannedSession, message
from harness.tables import benchmark as files

Row = dict[str, Any]


class Output:
    """results_of: reads the result of each pipeline on a pool. Only one pool's are in memory.

    After `write`: `scores` holds the rows of results.csv, and `failed` and `warnings` messages.
    """

    def __init__(
        self,
        pools: Sequence[Pool],
        results_of: Callable[[Pool], Mapping[str, Any]],
        settings: Settings,
    ) -> None:
        self._pools, self._results_of, self._settings = pools, results_of, settings
        tested = {pool.members[position].key[:3] for pool in pools for position in pool.tested}
        sessions = Counter((database, subject) for database, subject, _ in tested)
        self._most_sessions = {name: n for (name, _), n in reversed(sessions.most_common())}
        self.scores: list[Row] = []
        self.failed: list[dict[str, str]] = []
        self.warnings: list[dict[str, str]] = []

    def write(self, folder: Path) -> None:
        tasks = (pool.members[0].classes for pool in self._pools)
        by_class = dict.fromkeys(f"score_{name}" for t in tasks if len(t) > 2 for name in t)
        write_csv(folder / files.PREDICTIONS, self._read(), [*files.PREDICTION_COLUMNS, *by_class])
        write_csv(folder / files.SCORES, self.scores, files.SCORE_COLUMNS)

    def _read(self) -> Iterator[Row]:
        """Yield the predictions, and collect the rest on the way."""
        for pool in self._pools:
            scored = {}
            for name, result in self._results_of(pool).items():
                owner = {"pipeline": name}
                self.warnings += [
                    message(pool.label, t) | owner for t in result.get("warnings", ())
                ]
                if "error" in result:
                    self.failed.append(message(pool.label, result["error"]) | owner)
                else:
                    scored[name] = result
            for order, position in enumerate(pool.tested):
                member = pool.members[position]
                for name, result in scored.items():
                    about = self._about(member) | {"pipeline": name}
                    found = {"score": result["scores"][order], "time": result["time"]}
                    self.scores.append(about | self._sizes(pool, member) | found)
                    answers = [fold[order] for fold in result["answers"]]
                    yield from (about | row for row in _predictions(pool, member, answers))

    def _about(self, member: PlannedSession) -> Row:
        return {
            **member.key._asdict(),
            "dataset": member.key.database,
            "evaluation": self._settings.evaluation,
            "metric": self._settings.metric,
            "paradigm": self._settings.paradigm.name,
            "simulated": member.simulated,
        }

    def _sizes(self, pool: Pool, member: PlannedSession) -> Row:
        """These columns mean what MOABB's do."""
        held_out = sum(len(pool.members[position].labels) for position in pool.tested)
        return {
            "samples": len(pool.labels) - (0 if pool.splits else held_out),
            "samples_test": len(member.labels) // (pool.splits.n_folds if pool.splits else 1),
            "channels": len(pool.channels),
            "n_classes": len(member.classes),
            "n_sessions": self._most_sessions[member.key.database],
        }


def _predictions(pool: Pool, member: PlannedSession, answers: Sequence[Row]) -> Iterator[Row]:
    """answers: for each fold, as `Answers.record` gives them. Rows come in the order of time."""
    folds = pool.splits.folds.tolist() if pool.splits else [0] * len(member.labels)
    taken = Counter[int]()
    for trial, (fold, label) in enumerate(zip(folds, member.labels.tolist(), strict=True)):
        given = {column: values[taken[fold]] for column, values in answers[fold].items()}
        taken[fold] += 1
        row = {"trial": trial, "fold": fold + pool.number, "label": member.classes[label]}
        if "predicted" in given:
            row["predicted"] = member.classes[given["predicted"]]
        if isinstance(values := given.get("score"), list):
            row |= {f"score_{name}": v for name, v in zip(member.classes, values, strict=True)}
            values = values[given["predicted"]] if "predicted" in given else max(values)
        yield row | {"score": values}
