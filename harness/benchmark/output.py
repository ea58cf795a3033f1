"""The rows of results.csv, and the messages of `run.json`, from the saved scores."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from harness.benchmark.evaluations import Pool
from harness.benchmark.settings import Settings
from harness.data.catalogue import CORPUS
from harness.report.text import listing
from harness.runs.plan import message
from harness.runs.splits import SessionKey


def score_rows(
    pools: Sequence[Pool], results: Sequence[Mapping[str, Any]], settings: Settings
) -> Iterator[dict[str, Any]]:
    """results: for each pool, the result of each pipeline. The columns mean what MOABB's do."""
    tested = {pool.members[position].key[:3] for pool in pools for position in pool.tested}
    sessions = Counter((database, subject) for database, subject, _ in tested)
    most_sessions = {database: n for (database, _), n in reversed(sessions.most_common())}

    for pool, by_pipeline in zip(pools, results, strict=True):
        folds = pool.folds()
        for order, position in enumerate(pool.tested):
            member = pool.members[position]
            common = {
                **member.key._asdict(),
                "dataset": member.key.database,
                "samples": len(member.labels) if pool.splits else len(folds[0].train),
                "samples_test": len(member.labels) // len(folds),
                "channels": len(pool.channels),
                "n_classes": len(member.classes),
                "n_sessions": most_sessions[member.key.database],
                "evaluation": settings.evaluation,
                "metric": settings.metric,
                "simulated": member.simulated,
            }
            for name, result in by_pipeline.items():
                if "error" not in result:
                    score, time = result["scores"][order], result["time"]
                    yield common | {"pipeline": name, "score": score, "time": time}


def messages(
    pools: Sequence[Pool], results: Sequence[Mapping[str, Any]]
) -> tuple[list[dict[str, str]], list[dict[str, str]]]:
    """The failures and the warnings."""
    failed, warnings = [], []
    for pool, by_pipeline in zip(pools, results, strict=True):
        for name, result in by_pipeline.items():
            if "error" in result:
                failed.append(message(pool.label, result["error"]) | {"pipeline": name})
            for text in result.get("warnings", ()):
                warnings.append(message(pool.label, text) | {"pipeline": name})
    return failed, warnings


def notices(keys: Sequence[SessionKey]) -> list[str]:
    """What a reader of the statistics should know of the sessions behind them."""
    databases, found = {key.database for key in keys}, []
    if len({(key.database, key.task) for key in keys}) > len(databases):
        found.append("A subject's scores on several tasks are averaged, like its sessions.")
    conditions = defaultdict(list)
    for condition in CORPUS:
        if condition.database in databases:
            conditions[condition.dataset].append(condition.database)
    return found + [
        f"{listing(parts)} have the same subjects, and the combined tests take datasets to be "
        "independent, so their p-values are too small. Run one of these for a valid test."
        for parts in conditions.values()
        if len(parts) > 1
    ]
