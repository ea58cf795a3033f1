"""Read every recording once, before any engine starts, to find the work and the bad input."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from harness.arrays import Ints
from harness.crval.preparation import usable_trials
from harness.data.session import Session
from harness.data.sources import STANDARD_TASKS, Source
from harness.data.tasks import Tasks, parse_tasks
from harness.engines.process import announce
from harness.errors import InputError
from harness.method import Method
from harness.runs.splits import (
    SavedSplits,
    SessionKey,
    Splits,
    checked_folds,
    make_splits,
)

DEFAULT_FOLDS = 8
_SOURCES_PER_LINE = 25
_REASONS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class PlannedSession:
    """One session on one task. It holds the way to its data, not the data.

    labels: (kept trials,), indices into `classes`.
    """

    key: SessionKey
    source: Source
    classes: tuple[str, ...]
    checksum: str
    labels: Ints
    splits: Splits
    shape: tuple[int, int]
    sfreq: float
    simulated: bool
    warnings: list[str]


@dataclass
class Plan:
    """skipped: bad input, by session. not_applicable: sessions without a task's classes."""

    sessions: list[PlannedSession] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    not_applicable: list[dict[str, str]] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)


class Planner:
    def __init__(
        self,
        tasks: Tasks,
        method: Method,
        folds: int | None,
        shuffle: int | None,
        splits: str | Path | None,
    ) -> None:
        if splits is not None and (folds is not None or shuffle is not None):
            raise InputError("--splits fixes the folds, so leave out --folds and --shuffle.")
        self._asked = parse_tasks(tasks)
        self._method = method
        self._folds = checked_folds(DEFAULT_FOLDS if folds is None else folds, shuffle)
        self._shuffle = shuffle
        self.saved = None if splits is None else SavedSplits(splits)
        self._plan = Plan()
        self._unmatched = set(self._asked)
        self._classes_found: dict[str, None] = {}
        self._sources_by_key: dict[SessionKey, str] = {}

    def plan(self, sources: Sequence[Source]) -> Plan:
        """Raises `InputError` if nothing can run, or if a task or the splits fit nothing."""
        for number, source in enumerate(sources):
            if number % _SOURCES_PER_LINE == 0:
                announce(f"Reading recordings{f' ({number}/{len(sources)})' if number else ''}")
            self._add_source(source)

        reasons = _list_reasons(self._plan.skipped)
        if self._classes_found and (self._unmatched or not self._sources_by_key):
            wanted = " or ".join(map(",".join, sorted(self._unmatched) or STANDARD_TASKS))
            raise InputError(
                f"No session has the classes {wanted}. The classes found are "
                f"{', '.join(self._classes_found)}; choose among them with --task A,B."
                + (f"\n{reasons}" if reasons else "")
            )
        if not self._plan.sessions:
            raise InputError(reasons)
        return self._plan

    def _add_source(self, source: Source) -> None:
        try:
            session = source.load()
        except InputError as error:
            self._plan.skipped.append({"session": source.name, "reason": str(error)})
            return
        self._classes_found.update(dict.fromkeys(session.classes))
        tasks = [task for task in self._asked or STANDARD_TASKS if session.has_classes(task)]
        if not tasks:
            reason = f"Its classes are {', '.join(session.classes)}."
            self._plan.not_applicable.append({"session": session.name, "reason": reason})
        for task in tasks:
            self._unmatched.discard(task)
            self._add_session(source, session.select(task))

    def _add_session(self, source: Source, session: Session) -> None:
        key = SessionKey(
            session.database, session.subject, session.session, "-".join(session.classes)
        )
        try:
            if key in self._sources_by_key:
                raise InputError(
                    f"{source.name} and {self._sources_by_key[key]} both claim to be {key}. "
                    "Give each its own subject or session."
                )
            self._sources_by_key[key] = source.name
            kept, warnings = usable_trials(session, self._method, 2 if self.saved else self._folds)
        except InputError as error:
            self._plan.skipped.append({"session": str(key), "reason": str(error)})
            return

        labels = session.labels[kept]
        if self.saved:
            splits = self.saved.find(key, labels, session.classes, kept)
        else:
            splits = make_splits(kept, labels, session.classes, self._folds, self._shuffle)
        self._plan.sessions.append(
            PlannedSession(
                key=key,
                source=source,
                classes=session.classes,
                checksum=session.checksum(),
                labels=labels,
                splits=splits,
                shape=(len(session.channels), session.data.shape[1]),
                sfreq=session.sfreq,
                simulated=session.simulated,
                warnings=warnings,
            )
        )
        if session.credit and session.credit not in self._plan.credits:
            self._plan.credits.append(session.credit)


def _list_reasons(skipped: Iterable[dict[str, str]]) -> str:
    reasons = list(dict.fromkeys(entry["reason"] for entry in skipped))
    if len(reasons) > _REASONS_SHOWN:
        reasons[_REASONS_SHOWN:] = [f"… and {len(reasons) - _REASONS_SHOWN} more."]
    return "\n".join(reasons)
