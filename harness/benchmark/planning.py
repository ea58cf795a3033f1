"""Read the recordings, tell their paradigm, and find the work of a benchmark."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Ints
from harness.benchmark.doubts import guess_notice, on_guesses
from harness.benchmark.evaluations import Evaluation, NothingToEvaluateError, pools_of
from harness.benchmark.metrics import checked_scoring, metric_for
from harness.benchmark.paradigm import AUTO, NAME_THE_FREQUENCIES, Paradigm, checked_rate
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.selection import Selection
from harness.benchmark.settings import Settings, Transfer
from harness.benchmark.transfer import check_transfer
from harness.data import names
from harness.data.checks import check_class_counts
from harness.data.evoked import simulated_corpus
from harness.data.options import ReadOptions
from harness.data.paradigms import (
    MI,
    P300,
    PARADIGMS,
    SSVEP,
    TITLES,
    flicker_frequency,
    paradigm_named,
    paradigm_of,
)
from harness.data.session import Session
from harness.data.sources import STANDARD_TASKS, Source, discover, is_simulated
from harness.data.tasks import parse_tasks
from harness.errors import InputError
from harness.method import Method, one_of
from harness.runs.plan import Plan, PlannedSession, make_plan, message
from harness.runs.splits import (
    SessionKey,
    Splits,
    Splitter,
    UngroupableError,
    checked_folds,
)
from harness.tables.benchmark import ALL, WITHIN_SESSION

DEFAULT_FOLDS = 5
# Up to this many recordings are read only once. More are read for the plan, and again when needed.
_MOST_KEPT = 8
_CLASSES = {
    MI: "left_hand,right_hand or right_hand,feet",
    P300: "nontarget,target",
    SSVEP: "flicker frequencies, as --events 1=30,2=20 would name them",
}

Task = tuple[str, ...]


@dataclass(frozen=True)
class Work:
    """All that a benchmark will do. split: the sessions that have folds of their own.

    doubts: the warnings that subjects or sessions which are held out were guessed.
    """

    plan: Plan
    evaluations: list[Evaluation]
    pipelines: list[Pipeline]
    splitter: Splitter
    split: list[PlannedSession]
    notices: list[str]
    doubts: list[dict[str, str]]


class _LenientSplitter(Splitter):
    """Keeps a session whole if it cannot have folds, since other evaluations can still use it.

    unsplit: the reason for each such session.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.unsplit: dict[SessionKey, str] = {}

    def split(self, key: SessionKey, session: Session, kept: Ints) -> Splits:
        try:
            check_class_counts(
                session.labels, session.classes, self.least_trials, name=session.name
            )
        except InputError as error:
            self.unsplit[key] = str(error)
        else:
            try:
                return super().split(key, session, kept)
            except UngroupableError as error:
                self.unsplit[key] = str(error)
        return Splitter(1, None).split(key, session, kept)


class Triage:
    """Gives each session its tasks and its paradigm, and in the end one paradigm to the run.

    given: the paradigm, or None to tell it from the classes.
    """

    def __init__(self, given: str | None, tasks: Any, band: Any, resample: Any) -> None:
        self.given, self.asked = given, parse_tasks(tasks)
        self._band = None if band is None else Method(band=band).band
        self._resample = resample if resample == AUTO else checked_rate(resample)
        self._told: dict[tuple[str, frozenset[str]], str] = {}

    def tasks(self, whole: Session) -> list[Task]:
        """Only one default task runs, since two would count a subject twice."""
        present = tuple(name for name, count in whole.counts.items() if count)
        own = paradigm_of(present)
        imagery: list[Task] = [task for task in STANDARD_TASKS[::-1] if whole.has_classes(task)]
        # --paradigm claims the sessions whose classes tell nothing.
        untold = own == MI and not imagery and len(present) > 1
        defaults: dict[str, list[Task]] = {MI: imagery, P300: [], SSVEP: []}
        if own == P300:
            defaults[P300] = [names.P300_CLASSES]
        if own == SSVEP and len(present) > 1:
            defaults[SSVEP] = [tuple(sorted(present, key=names.natural))]
        if untold and (self.given == SSVEP or (self.given == P300 and len(present) == 2)):
            defaults[self.given] = [present]
        usual = [
            task for name in PARADIGMS if self.given in (name, None) for task in defaults[name]
        ]
        tasks = (
            [task for task in self.asked if whole.has_classes(task)] if self.asked else usual[:1]
        )
        for task in tasks:
            # Numbers among other event codes are no frequencies, however they look by themselves.
            kind = paradigm_of(task)
            self._told[whole.name, frozenset(task)] = MI if kind == SSVEP != own else kind
        return tasks

    @property
    def wanted(self) -> str:
        return ", or ".join(text for name, text in _CLASSES.items() if self.given in (name, None))

    def paradigm(self, name: str) -> Paradigm:
        return Paradigm.named(name, self._band, self._resample)

    def check(self, session: Session) -> list[str]:
        """Return warnings; raise `InputError` if the session cannot be used."""
        if session.database == ALL:
            raise InputError(f"`{ALL}` stands for all datasets. Rename it with --database.")
        name = self.given or self._told[session.name, frozenset(session.classes)]
        if self.given == SSVEP and not any(map(flicker_frequency, session.classes)):
            raise InputError(
                f"{session.name} has the classes {names.listing(session.classes)}, and SSVEP needs "
                f"to know the flicker. {NAME_THE_FREQUENCIES}"
            )
        return self.paradigm(name).check(session)

    def settle(self, plan: Plan) -> tuple[Paradigm, list[str]]:
        """The run's paradigm, and notices. Sessions of another are taken out of the plan."""
        told = {each: self._told[each.name, frozenset(each.classes)] for each in plan.sessions}
        found = [name for name in PARADIGMS if name in told.values()]
        name, notices = self.given or found[0], []
        for other in found:
            if other != name and not self.given:
                notices.append(
                    f"The data also holds {TITLES[other]} sessions, which are left out. Run them "
                    f"with --paradigm {other}."
                )
            elif other not in (name, MI):
                notices.append(
                    f"The classes are those of {TITLES[other]}, but --paradigm {name} was given, "
                    "so its band and pipelines may not suit them."
                )
        if not self.given:
            plan.sessions = [each for each, kind in told.items() if kind == name]
            plan.not_applicable += [
                message(each.key, f"Its paradigm is {TITLES[kind]}.")
                for each, kind in told.items()
                if kind != name
            ]
        classes = plan.sessions[0].classes
        if name == SSVEP and not self.given and not any("." in c or "z" in c for c in classes):
            notices.append(
                f"The classes {names.listing(classes, 6)} are taken as flicker "
                "frequencies in Hz. If they are event codes, give --events or --paradigm."
            )
        return self.paradigm(name), notices


def checked_paradigm(given: str | None) -> str | None:
    return (
        None if given is None else one_of("--paradigm", paradigm_named(given) or given, PARADIGMS)
    )


def sources_of(
    data: Any, datasets: Sequence[str], options: ReadOptions, paradigm: str | None
) -> list[Source]:
    """Find the recordings. With none given, the paradigm says what is simulated."""
    if paradigm and paradigm != MI and is_simulated(data, datasets, options):
        data = simulated_corpus(paradigm)
    return discover(data, datasets=datasets, options=options)


def prepare(
    sources: Sequence[Source],
    triage: Triage,
    selection: Selection | None,
    *,
    kinds: Sequence[str],
    transfer: Transfer,
    scoring: str | None,
    folds: int | None,
    seed: int,
    splits: str | Path | None,
    group_overlaps: bool,
) -> Work:
    """Return the work of a run. It finds all the bad input, and writes nothing.

    selection: None if the caller brings its own pipelines. kinds: the evaluations.
    """
    within = WITHIN_SESSION in kinds
    if not within and (folds is not None or splits is not None):
        raise InputError(
            f"A {kinds[0]} evaluation holds out each {kinds[0].removeprefix('cross-')} in "
            "turn, so leave out --folds and --splits."
        )
    if folds is not None and splits is not None:
        raise InputError("--splits fixes the folds, so leave out --folds.")
    scoring = None if scoring is None else checked_scoring(scoring)
    # MOABB seeds every session's `StratifiedKFold` afresh, so these folds are its folds.
    folds = checked_folds(DEFAULT_FOLDS if folds is None else folds, seed)
    splitter = _LenientSplitter(folds if within else 1, seed, splits, group_overlaps)
    least_trials = splitter.least_trials if len(kinds) == 1 else 1

    def usable(session: Session) -> tuple[Ints, list[str]]:
        check_class_counts(session.labels, session.classes, least_trials, name=session.name)
        return np.arange(len(session.labels)), [*session.warnings, *triage.check(session)]

    if len(sources) <= _MOST_KEPT:
        sources = [source.kept() for source in sources]
    plan = make_plan(sources, triage.asked, splitter, usable, chooser=triage)
    paradigm, notices = triage.settle(plan)
    tasks = {session.classes for session in plan.sessions}
    pipelines, left_out = selection.choose(paradigm.name, tasks) if selection else ([], [])
    metric = metric_for(set(map(len, tasks)), scoring)
    split = [session for session in plan.sessions if session.key not in splitter.unsplit]
    plan.skipped += [
        message(session.key, splitter.unsplit[session.key])
        for session in plan.sessions
        if session.key in splitter.unsplit
    ]

    evaluations, impossible = [], {}
    for kind in kinds:
        settings = Settings(paradigm, kind, metric, seed, transfer.in_evaluation(kind))
        sessions = split if kind == WITHIN_SESSION else plan.sessions
        try:
            evaluations.append(Evaluation(settings, pools_of(kind, sessions, plan)))
        except NothingToEvaluateError as error:
            impossible[kind] = str(error)
    if not evaluations:
        raise InputError("\n".join(dict.fromkeys(impossible.values())))

    notices += [f"{kind} was not run. {why.splitlines()[0]}" for kind, why in impossible.items()]
    running = [kind for kind in kinds if kind not in impossible]
    notices += left_out + check_transfer(pipelines, transfer, running)
    doubts = [
        message(kind, text)
        for kind, (_, pools) in zip(running, evaluations, strict=True)
        for text in on_guesses(kind, (member for pool in pools for member in pool.members))
    ]
    notices = [*plan.notices, *(guess_notice(doubt["session"]) for doubt in doubts), *notices]
    return Work(plan, evaluations, pipelines, splitter, split, notices, doubts)
