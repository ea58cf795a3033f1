"""Gather the sessions' saved rows into the result files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from harness.runs.files import write_csv
from harness.runs.folder import RunFolder
from harness.runs.splits import SessionKey
from harness.validation.lineup import Lineup
from harness.validation.plan import Plan, PlannedSession
from harness.validation.record import COLUMNS
from harness.validation.settings import Settings

RESULT_FILES = tuple(f"{table}.csv" for table in COLUMNS)


class SavedSessions:
    """Reads one session at a time, so that memory does not grow with the corpus.

    failures: by key, the message of each session that gave no rows at all.
    """

    def __init__(
        self,
        folder: RunFolder,
        sessions: Sequence[tuple[str, PlannedSession]],
        failures: Mapping[str, str],
    ) -> None:
        self._folder = folder
        self._sessions = sessions
        self._failures = failures

    def write_tables(self) -> None:
        classes = dict.fromkeys(name for _, planned in self._sessions for name in planned.classes)
        for table, columns in COLUMNS.items():
            distances = [f"distance_{name}" for name in classes] if table == "trials" else []
            rows = (
                {**planned.key._asdict(), **row, "simulated": planned.simulated}
                for planned, saved in self._saved()
                for row in saved.get(table, ())
            )
            header = [*SessionKey._fields, *columns.split(), *distances, "simulated"]
            write_csv(self._folder.path / f"{table}.csv", rows, header)

    def summary(self, run: str) -> tuple[list[dict[str, str]], list[dict[str, str]], float]:
        """The warnings, the failures, and the seconds that engines spent in this `run`."""
        warnings, failed, seconds = [], [], 0.0
        for planned, saved in self._saved():
            session = {"session": str(planned.key)}
            messages = [*planned.warnings, *saved.get("warnings", ())]
            warnings += [session | {"message": message} for message in messages]
            failed += [session | failure for failure in saved["failed"]]
            seconds += saved["seconds"] if saved.get("run") == run else 0
        return warnings, failed, seconds

    def _saved(self) -> Iterator[tuple[PlannedSession, dict[str, Any]]]:
        for key, planned in self._sessions:
            saved = None if key in self._failures else self._folder.store.load(key)
            reason = self._failures.get(key, "Its saved result is gone. Run the command again.")
            yield planned, saved or {"failed": [{"engine": "", "reason": reason}]}


def describe_run(
    plan: Plan,
    lineup: Lineup,
    settings: Settings,
    jobs: int,
    warnings: list[dict[str, str]],
    failed: list[dict[str, str]],
) -> dict[str, Any]:
    """The content of `run.json`."""
    absent = [
        {"session": str(planned.key), "engine": name, "reason": reason}
        for name, reason in lineup.unavailable.items()
        for planned in plan.sessions
    ]
    return {
        "simulated": any(planned.simulated for planned in plan.sessions),
        "settings": {
            **settings.method.as_json(),
            "folds": _common(planned.splits.n_folds for planned in plan.sessions),
            "shuffle": _common(planned.splits.shuffle for planned in plan.sessions),
            "scoring": settings.scoring,
            "repeats": settings.repeats,
            "threads": settings.threads,
            "jobs": jobs,
            "engines": [entrant.name for entrant in lineup.entrants],
            "tasks": list(dict.fromkeys(planned.key.task for planned in plan.sessions)),
        },
        "engines": [
            {
                "name": entrant.name,
                "language": entrant.description.language,
                "versions": entrant.description.versions,
                "adjustable": entrant.description.adjustable,
                "startup_seconds": entrant.startup_seconds,
            }
            for entrant in lineup.entrants
        ],
        "notices": lineup.notices,
        "machine": lineup.machine,
        "libraries": lineup.libraries,
        "credits": plan.credits,
        "data": [
            {
                **planned.key._asdict(),
                "checksum": planned.checksum,
                "n_trials": len(planned.labels),
                "n_channels": planned.shape[0],
                "sfreq": planned.sfreq,
                "simulated": planned.simulated,
            }
            for planned in plan.sessions
        ],
        "warnings": warnings,
        "skipped": plan.skipped,
        "failed": absent + failed,
        "not_applicable": plan.not_applicable,
    }


def _common(values: Iterable[int | None]) -> int | str | None:
    """Saved splits need not be alike from one session to the next."""
    first, *others = set(values)
    return "varied" if others else first
