"""The rows of results.csv, and the messages of `run.json`, from the saved scores."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from harness.benchmark.evaluations import Unit
from harness.benchmark.plan import message
from harness.benchmark.settings import Settings


def score_rows(
    units: Sequence[Unit], results: Sequence[Mapping[str, Any]], settings: Settings
) -> Iterator[dict[str, Any]]:
    """results: for each unit, the result of each pipeline. The columns mean what MOABB's do."""
    tested = {unit.members[position].key[:3] for unit in units for position in unit.tested}
    sessions = Counter((database, subject) for database, subject, _ in tested)
    most_sessions = {database: n for (database, _), n in reversed(sessions.most_common())}

    for unit, by_pipeline in zip(units, results, strict=True):
        folds = unit.folds()
        for order, position in enumerate(unit.tested):
            member = unit.members[position]
            common = {
                **member.key._asdict(),
                "dataset": member.key.database,
                "samples": len(member.labels) if unit.splits else len(folds[0].train),
                "samples_test": len(member.labels) // len(folds),
                "channels": len(unit.channels),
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
    units: Sequence[Unit], results: Sequence[Mapping[str, Any]]
) -> tuple[list[dict[str, str]], list[dict[str, str]]]:
    """The failures and the warnings."""
    failed, warnings = [], []
    for unit, by_pipeline in zip(units, results, strict=True):
        for name, result in by_pipeline.items():
            if "error" in result:
                failed.append(message(unit.label, result["error"]) | {"pipeline": name})
            for text in result.get("warnings", ()):
                warnings.append(message(unit.label, text) | {"pipeline": name})
    return failed, warnings
