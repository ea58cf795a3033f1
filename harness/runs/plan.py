"""Read every recording once, before anything is computed, to find the work and the bad input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from harness.arrays import Ints
from harness.data import names
from harness.data.copies import COPY_NOTICE, Copies, fingerprint_of, tells_of_a_copy
from harness.data.drift import DRIFT_NOTICE, tells_of_drift
from harness.data.fingerprints import Fingerprint
from harness.data.readings import Reading
from harness.data.session import Identity, Session
from harness.data.source import Loader, Missing, NotDownloadedError
from harness.data.sources import STANDARD_TASKS, Source
from harness.data.tasks import classes_found
from harness.errors import HarnessError, InputError
from harness.messages import announce, capped, describe_error
from harness.notebook import html_table, paragraphs
from harness.runs.splits import (
    OVERLAP_NOTICE,
    SPLITS_FILES,
    SessionKey,
    Splits,
    Splitter,
    UngroupableError,
    write_splits,
)
from harness.runs.written import remove_written

_SOURCES_PER_LINE = 25
OnRead = Callable[[Source, Session | InputError], None]


@dataclass(frozen=True, eq=False)
class PlannedSession:
    """One session on one task. It holds the way to its data, not the data.

    labels: (kept trials,), indices into `classes`.
    runs: (kept trials,), the run that each lies in, from 0. `joins` are where runs start.
    """

    key: SessionKey
    source: Source
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    checksum: str
    labels: Ints
    splits: Splits
    shape: tuple[int, int]
    sfreq: float
    simulated: bool
    warnings: list[str]
    joins: tuple[int, ...]
    runs: Ints

    @property
    def name(self) -> str:
        return str(Identity(*self.key[:3]))

    def load(self) -> Session:
        session = self.source.load().select(self.classes)
        if not self.source.is_kept and session.checksum() != self.checksum:
            raise HarnessError(f"{self.source.origin} changed during the run. Run it again.")
        return session


@dataclass
class Plan:
    """What a run would do, as `dry_run` returns it.

    Attributes
    ----------
    sessions : list of PlannedSession
        One for each session and task, with its `name`, `classes`, `channels`, `labels`,
        `splits` and `warnings`.
    skipped, not_applicable : list of dict
        The `session` and the `reason`, for bad input and for sessions without a task's classes.
    missing : list of Missing
        What is not on this machine.
    waiting : sequence of str
        The names of parts that are not yet planned.
    credits : list of str
        Who recorded the data.
    classes, class_sets, tasks : collection
        The classes found so far, those that lie in one session, and the tasks that they allow.
    readings, figures : list
        In a dry run, what was read of each recording, and the figures drawn of them.
    sheet : Path or None
        The ``recordings.csv`` that a dry run wrote.
    loader, copies : object
        What planning remembers from one part of the data to the next: the options that were
        applied, and for each task a sketch of each session's samples.

    Examples
    --------
    >>> import harness
    >>> plan = harness.dry_run(harness.simulate_session(trials=10))
    >>> [len(session.labels) for session in plan.sessions], plan.skipped
    ([20], [])
    """

    sessions: list[PlannedSession] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    not_applicable: list[dict[str, str]] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    missing: list[Missing] = field(default_factory=list)
    waiting: Sequence[str] = ()
    classes: dict[str, None] = field(default_factory=dict)
    tasks: set[tuple[str, ...]] = field(default_factory=set)
    readings: list[Reading] = field(default_factory=list)
    figures: list[Path] = field(default_factory=list)
    class_sets: dict[tuple[str, ...], None] = field(default_factory=dict)
    sheet: Path | None = None
    loader: Loader = field(default_factory=Loader, repr=False, compare=False)
    copies: dict[frozenset[str], Copies[PlannedSession]] = field(
        default_factory=dict, repr=False, compare=False
    )

    def _repr_html_(self) -> str:
        rows = [
            [
                f"{planned.key} (simulated)" if planned.simulated else str(planned.key),
                len(planned.labels),
                len(planned.channels),
                f"{planned.sfreq:g}",
                " ".join(planned.warnings),
            ]
            for planned in self.sessions
        ]
        left_out = {"Skipped": self.skipped, "No task": self.not_applicable}
        said = [
            f"{heading}: {text}"
            for heading, entries in left_out.items()
            for text in capped(f"{entry['session']}: {entry['reason']}" for entry in entries)
        ]
        said += capped(f"To download: {missing.name}" for missing in self.missing)
        headings = ["Session", "Trials", "Channels", "Hz", "Warnings"]
        return html_table(headings, rows, [False, True, True, True, False]) + paragraphs(said)

    def refusal(self) -> InputError:
        """Return the error that says why nothing can run."""
        entries = self.skipped or self.not_applicable
        return InputError("\n".join(capped(entry["reason"] for entry in entries)))

    @property
    def overlap(self) -> bool:
        """Whether trials overlap across the folds of any session."""
        return any(planned.splits.leaks for planned in self.sessions)

    @property
    def left_out_copies(self) -> set[Identity]:
        """The sessions that are not run because they repeat another."""
        return {copy.source.identity for task in self.copies.values() for copy in task.left_out}

    @property
    def drift(self) -> bool:
        """Whether the classes follow time in any session."""
        return any(tells_of_drift(text) for planned in self.sessions for text in planned.warnings)

    @property
    def notices(self) -> list[str]:
        """What a reader of any score should know. The sessions' warnings have the details."""
        warnings = [warning for planned in self.sessions for warning in planned.warnings]
        applies = {
            OVERLAP_NOTICE: self.overlap,
            DRIFT_NOTICE: self.drift,
            COPY_NOTICE: any(map(tells_of_a_copy, warnings)),
        }
        return [notice for notice, is_so in applies.items() if is_so]

    def add(self, session: Session, planned: PlannedSession) -> None:
        """Add a session. If it and an earlier one are the same recording, only one stays."""
        task = frozenset(map(names.key, planned.classes))
        copies = self.copies.setdefault(task, Copies(_fingerprint))
        self.sessions.append(planned)
        for shared in copies.add(planned, fingerprint_of(session)):
            warnings = [shared.warning(lambda other: other.source.description)]
            if shared.is_copy:
                self.sessions.remove(shared.part)
                warnings += filter(tells_of_a_copy, shared.part.warnings)
            shared.whole.warnings[:0] = warnings

    def save_splits(self, folder: Path, splitter: Splitter) -> None:
        # Splits that were handed in from this very folder are input, and all of them stay.
        if splitter.saved and splitter.saved.folder.resolve() == (folder / "splits").resolve():
            return
        remove_written(folder, [SPLITS_FILES])
        if splitter.folds <= 1:
            return
        for planned in self.sessions:
            write_splits(
                folder / "splits", planned.key, planned.splits, simulated=planned.simulated
            )


class TaskChooser(Protocol):
    @property
    def wanted(self) -> str:
        """The classes that it looks for, in words."""

    def tasks(self, whole: Session) -> list[tuple[str, ...]]: ...


def message(session: object, reason: object) -> dict[str, str]:
    return {"session": str(session), "reason": str(reason)}


def _fingerprint(planned: PlannedSession) -> Fingerprint:
    return fingerprint_of(planned.load())


def _bug_message(source: Source, error: Exception) -> str:
    return (
        f"A bug in riemann-harness stopped the reading of {source.origin}: "
        f"{describe_error(error)}. Please report it."
    )


def make_plan(
    sources: Sequence[Source],
    asked: Sequence[tuple[str, ...]],
    splitter: Splitter,
    usable: Callable[[Session], tuple[Ints, list[str]]],
    *,
    chooser: TaskChooser | None = None,
    plan: Plan | None = None,
    on_read: OnRead | None = None,
) -> Plan:
    """Read each source, and return the plan with a session for each task that it has.

    Raises `InputError` if nothing can run, or if a task or the saved splits fit nothing.

    usable: a session's kept trials and its warnings; it raises `InputError` to skip the session.
    chooser: takes the place of the standard tasks. Classes are then sorted, as MOABB sorts them.
    plan: one to add to.
    on_read: is given each source with its session, or with the reason that it has none.
    """
    plan = plan or Plan()
    matched = plan.tasks
    owners: dict[SessionKey, Source] = {}
    bugs: list[Exception] = []

    def add(source: Source, whole: Session, task: tuple[str, ...]) -> None:
        """Add one task of a session to the plan, or list it as skipped."""
        session = whole.select(sorted(task) if chooser else task)
        name = "-".join(task if chooser else session.classes)
        key = SessionKey(session.database, session.subject, session.session, name)
        try:
            owner = owners.setdefault(key, source)
            if owner is not source:
                raise InputError(
                    f"{source.name} and {owner.name} both claim to be {key}. "
                    "Give each its own subject or session."
                )
            kept, warnings = usable(session)
        except InputError as error:
            plan.skipped.append(message(key, error))
            return
        try:
            splits = splitter.split(key, session, kept)
        except UngroupableError as error:
            plan.skipped.append(message(key, error))
            return
        plan.add(
            session,
            PlannedSession(
                key=key,
                source=source,
                classes=session.classes,
                channels=session.channels,
                checksum=session.checksum(),
                labels=session.labels[kept],
                splits=splits,
                shape=(len(session.channels), session.data.shape[1]),
                sfreq=session.sfreq,
                simulated=session.simulated,
                warnings=[*splits.leaks, *warnings],
                joins=session.joins,
                runs=np.searchsorted(session.joins, session.onsets[kept], side="right"),
            ),
        )
        plan.credits = list(filter(None, dict.fromkeys([*plan.credits, session.credit])))

    for number, source in enumerate(sources):
        if number % _SOURCES_PER_LINE == 0:
            progress = f" ({number}/{len(sources)})" if number else ""
            announce(f"Reading recordings{progress}")
        try:
            session = plan.loader.load(source)
        except NotDownloadedError as error:
            plan.missing = list(dict.fromkeys([*plan.missing, error.args[0]]))
            continue
        except InputError as error:
            plan.skipped.append(message(source.name, error))
            if on_read:
                on_read(source, error)
            continue
        except Exception as error:
            bugs.append(error)
            plan.skipped.append(message(source.name, _bug_message(source, error)))
            continue
        if on_read:
            on_read(source, session)
        plan.classes |= dict.fromkeys(session.classes)
        plan.class_sets[tuple(name for name, count in session.counts.items() if count)] = None
        usual = [task for task in asked or STANDARD_TASKS if session.has_classes(task)]
        tasks = chooser.tasks(session) if chooser else usual
        matched.update(tasks)
        if not tasks:
            reason = f"Its classes are {names.listing(session.classes)}."
            plan.not_applicable.append(message(session.name, reason))
        for task in tasks:
            add(source, session, task)

    if bugs and not plan.sessions:
        raise bugs[0]
    unmatched = [task for task in asked if task not in matched]
    unread = plan.waiting or plan.missing
    if unread:  # What has not been read may yet have the standard classes.
        unmatched = [task for task in unmatched if not set(task) <= set(names.STANDARD_CLASSES)]
    if plan.classes and (unmatched or not (matched or unread)):
        wanted = " or ".join(map(",".join, unmatched or STANDARD_TASKS))
        wanted = chooser.wanted if chooser and not unmatched else wanted
        raise InputError(
            f"No session has the classes {wanted}. "
            f"{classes_found(plan.class_sets)}; choose among them with --task A,B."
            + (f"\n{plan.refusal()}" if plan.skipped else "")
            + "".join(f"\n{warning}" for warning in plan.loader.warnings())
        )
    if not (plan.sessions or unread):
        raise plan.refusal()
    if plan.sessions and not plan.waiting:
        plan.sessions[0].warnings[:0] = plan.loader.warnings()
    return plan
