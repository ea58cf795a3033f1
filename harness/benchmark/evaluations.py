"""Who trains and who is tested: MOABB's three evaluations, and one across runs."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Ints
from harness.benchmark.doubts import why_only_one
from harness.benchmark.settings import Settings, Transfer
from harness.data import names
from harness.errors import InputError
from harness.runs.files import write_json
from harness.runs.plan import Plan, PlannedSession, message
from harness.runs.splits import FORMAT, Splits
from harness.tables.benchmark import CROSS_RUN, CROSS_SESSION, WITHIN_SESSION, held_out_file


class Fold(NamedTuple):
    """Indices among a pool's trials, end to end.

    tests: the scored trials of each tested member.
    calibration: the known trials of each; empty within a session.
    """

    train: Ints
    tests: list[Ints]
    calibration: list[Ints]


@dataclass(frozen=True, eq=False)
class Pool:
    """The sessions that one evaluation takes together, on the `channels` that they share.

    tested: the positions of the members that get a score.
    splits: the folds within a single session.
    tested_runs: the runs of a single session that are held out in turn.
        With neither, it trains once, on the members that are not tested.
    name, warning: of the group that several pools share. number: its place among those.
    """

    label: str
    members: tuple[PlannedSession, ...]
    channels: tuple[str, ...]
    tested: tuple[int, ...]
    splits: Splits | None = None
    tested_runs: tuple[int, ...] = ()
    name: str = ""
    warning: str = ""
    number: int = 0

    @property
    def labels(self) -> Ints:
        return np.concatenate([member.labels for member in self.members])

    @property
    def owners(self) -> Ints:
        """The position of each trial's member."""
        return np.repeat(range(len(self.members)), [len(one.labels) for one in self.members])

    @property
    def domains(self) -> Ints:
        """What each trial is held out with: its run across runs, and otherwise its session."""
        return self.members[0].runs if self.tested_runs else self.owners

    def folds(self, transfer: Transfer) -> list[Fold]:
        if self.splits:
            masks = (self.splits.folds == fold for fold in range(self.splits.n_folds))
            return [Fold(np.flatnonzero(~test), [np.flatnonzero(test)], []) for test in masks]
        if self.tested_runs:
            return [self._holding_out((run,), transfer) for run in self.tested_runs]
        return [self._holding_out(self.tested, transfer)]

    def _holding_out(self, held: tuple[int, ...], transfer: Transfer) -> Fold:
        domains, tests, calibration = self.domains, [], []
        for domain in held:
            trials = np.flatnonzero(domains == domain)
            known = transfer.known(len(trials))
            calibration.append(trials[:known])
            tests.append(trials[known:] if transfer.sets_trials_aside else trials)
        return Fold(np.flatnonzero(~np.isin(domains, held)), tests, calibration)

    def identity(self) -> list[Any]:
        """Return all that its scores depend on."""
        data = [(m.key, m.checksum, m.channels, m.joins) for m in self.members]
        folds = self.splits and self.splits.folds.tolist()
        return [data, self.channels, self.tested, folds, self.tested_runs]


class Evaluation(NamedTuple):
    """One evaluation of a run, with the work that it makes."""

    settings: Settings
    pools: list[Pool]


class NothingToEvaluateError(InputError):
    """The data allows no fold of one evaluation. A run's other evaluations can go on."""


def pools_of(kind: str, sessions: list[PlannedSession], plan: Plan) -> list[Pool]:
    """Return the pools of one evaluation. What it must leave out is added to `plan`."""
    left_out = Plan()
    if kind == WITHIN_SESSION:
        pools = [_within(session) for session in sessions]
    elif kind == CROSS_RUN:
        pools = _across_runs(sessions, left_out)
    else:
        pools = _leave_one_out(sessions, kind, left_out)
    plan.skipped += left_out.skipped
    if not pools:
        raise NothingToEvaluateError(str((plan if plan.skipped else left_out).refusal()))
    plan.not_applicable += left_out.not_applicable
    return pools


def _within(session: PlannedSession) -> Pool:
    for fold in range(session.splits.n_folds):
        if len(set(session.labels[session.splits.folds == fold])) < 2:
            raise InputError(
                f"Fold {fold} of {session.key} tests one class only, so it has no score. "
                "Use splits with fewer folds."
            )
    return Pool(str(session.key), (session,), session.channels, (0,), session.splits)


def _across_runs(sessions: list[PlannedSession], left_out: Plan) -> list[Pool]:
    """Hold out each run of a session that has every class. Any other only trains."""
    pools = []
    for session in sessions:
        runs, name = np.unique(session.runs).tolist(), str(session.key)
        classes = {run: len(set(session.labels[session.runs == run])) for run in runs}
        whole = tuple(run for run in runs if classes[run] == len(session.classes))
        if len(whole) < 2:
            reason = (
                f"A {CROSS_RUN} evaluation needs two runs or more with every class; the session "
                f"has {len(whole) or 'none'}. A run is a file, or a stretch between breaks."
            )
            left_out.not_applicable.append(message(name, reason))
            continue
        partial = [run + 1 for run in runs if run not in whole]
        warning = f"Runs that lack a class are never tested: {names.listing(partial)}."
        pools.append(
            Pool(
                name,
                (session,),
                session.channels,
                (0,),
                tested_runs=whole,
                name=name,
                warning=warning if partial else "",
            )
        )
    return pools


def _leave_one_out(sessions: list[PlannedSession], kind: str, left_out: Plan) -> list[Pool]:
    """Hold out each session of a subject, or each subject of a dataset."""
    held = "session" if kind == CROSS_SESSION else "subject"
    groups = defaultdict(list)
    for member in sessions:
        key = member.key
        owner = f"{key.database}, subject {key.subject}" if held == "session" else key.database
        groups[owner, key.task].append(member)

    pools = []
    for (owner, task), members in groups.items():
        name = f"{owner}, {task}"
        parts = [getattr(member.key, held) for member in members]
        if len(set(parts)) < 2:
            reason = (
                f"A {kind} evaluation needs two {held}s or more; there is only one. If there are "
                "more, say which file is whose with --sheet."
            )
            left_out.not_applicable.append(message(name, reason + why_only_one(kind, members)))
            continue
        channels, warning = _shared_channels(members)
        if not channels:
            reason = f"The sessions of {name} share no channel name. Give them the same names."
            left_out.skipped.append(message(name, reason))
            continue
        for number, part in enumerate(dict.fromkeys(parts)):
            tested = tuple(position for position, other in enumerate(parts) if other == part)
            label = f"{owner}, {held} {part}, {task}"
            pools.append(
                Pool(
                    label, (*members,), channels, tested, name=name, warning=warning, number=number
                )
            )
    return pools


def _shared_channels(members: list[PlannedSession]) -> tuple[tuple[str, ...], str]:
    """Return the channels that all members have, and a warning if any are left out."""
    common = set.intersection(*(set(map(names.key, member.channels)) for member in members))
    shared = tuple(channel for channel in members[0].channels if names.key(channel) in common)
    every = dict.fromkeys(channel for member in members for channel in member.channels)
    dropped = [channel for channel in every if names.key(channel) not in common]
    if not dropped:
        return shared, ""
    used = f"Only the {len(shared)} channels that all sessions have are used"
    return shared, f"{used}, not {names.listing(dropped)}."


def save_held_out(folder: Path, evaluation: Evaluation, *, alone: bool) -> None:
    """Write which sessions or runs each fold holds out. alone: it is the run's only evaluation."""
    folds: dict[tuple[PlannedSession, ...], list[dict[str, Any]]] = defaultdict(list)
    for pool in evaluation.pools:
        if pool.tested_runs:
            held = (np.flatnonzero(pool.domains == run).tolist() for run in pool.tested_runs)
            folds[pool.members] += [{"test": pool.tested, "trials": trials} for trials in held]
        elif not pool.splits:
            folds[pool.members].append({"test": pool.tested})
    groups = [
        {"sessions": list(map(_described, members)), "folds": own} for members, own in folds.items()
    ]
    if groups:
        setup = evaluation.settings.setup
        content = {"format": FORMAT, **setup._asdict(), "groups": groups}
        write_json(folder / held_out_file(None if alone else setup.evaluation), content)


def _described(member: PlannedSession) -> dict[str, Any]:
    about = {"simulated": member.simulated, "trials": len(member.labels)}
    return member.key._asdict() | about | {"labels_sha256": member.splits.labels_sha256}
