"""Who trains and who is tested: MOABB's three evaluations."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Ints
from harness.benchmark.settings import CROSS_SESSION
from harness.data import names
from harness.errors import InputError
from harness.runs.files import write_json
from harness.runs.plan import Plan, PlannedSession, message
from harness.runs.splits import (
    FORMAT,
    Splits,
)
from harness.tables.benchmark import HELD_OUT_FILE


class Fold(NamedTuple):
    """Indices among a pool's trials, end to end. tests: one for each member that is scored."""

    train: Ints
    tests: list[Ints]


@dataclass(frozen=True, eq=False)
class Pool:
    """The sessions that one evaluation takes together, on the `channels` that they share.

    tested: the positions of the members that get a score.
    splits: the folds of a single session; None trains once, on the members that are not tested.
    name, warning: of the group that several pools share. number: its place among those.
    """

    label: str
    members: tuple[PlannedSession, ...]
    channels: tuple[str, ...]
    tested: tuple[int, ...]
    splits: Splits | None = None
    name: str = ""
    warning: str = ""
    number: int = 0

    @property
    def labels(self) -> Ints:
        return np.concatenate([member.labels for member in self.members])

    def folds(self) -> list[Fold]:
        if self.splits:
            masks = (self.splits.folds == fold for fold in range(self.splits.n_folds))
            return [Fold(np.flatnonzero(~test), [np.flatnonzero(test)]) for test in masks]
        owner = np.repeat(range(len(self.members)), [len(each.labels) for each in self.members])
        tests = [np.flatnonzero(owner == position) for position in self.tested]
        return [Fold(np.flatnonzero(~np.isin(owner, self.tested)), tests)]

    def identity(self) -> list[Any]:
        """All that its scores depend on."""
        data = [(m.key, m.checksum, m.channels, m.joins) for m in self.members]
        return [data, self.channels, self.tested, self.splits and self.splits.folds.tolist()]


def within_session(plan: Plan) -> list[Pool]:
    for each in plan.sessions:
        for fold in range(each.splits.n_folds):
            if len(set(each.labels[each.splits.folds == fold])) < 2:
                raise InputError(
                    f"Fold {fold} of {each.key} tests one class only, so it has no score. "
                    "Use splits with fewer folds."
                )
    return [
        Pool(str(each.key), (each,), each.channels, (0,), each.splits) for each in plan.sessions
    ]


def leave_one_out(plan: Plan, evaluation: str) -> list[Pool]:
    """Hold out each session of a subject, or each subject of a dataset. Adds to `plan`."""
    held = "session" if evaluation == CROSS_SESSION else "subject"
    groups = defaultdict(list)
    for member in plan.sessions:
        key = member.key
        owner = f"{key.database}, subject {key.subject}" if held == "session" else key.database
        groups[owner, key.task].append(member)

    pools, single = [], []
    for (owner, task), members in groups.items():
        name = f"{owner}, {task}"
        parts = [getattr(member.key, held) for member in members]
        if len(set(parts)) < 2:
            reason = f"A {evaluation} evaluation needs two {held}s or more; there is only one."
            single.append(message(name, reason))
            continue
        channels, warning = _shared_channels(members)
        if not channels:
            reason = f"The sessions of {name} share no channel name. Give them the same names."
            plan.skipped.append(message(name, reason))
        for number, part in enumerate(dict.fromkeys(parts) if channels else ()):
            tested = tuple(position for position, other in enumerate(parts) if other == part)
            label = f"{owner}, {held} {part}, {task}"
            pools.append(Pool(label, tuple(members), channels, tested, None, name, warning, number))
    plan.not_applicable += single
    if not pools:
        raise plan.refusal() if plan.skipped else Plan(skipped=single).refusal()
    return pools


def _shared_channels(members: list[PlannedSession]) -> tuple[tuple[str, ...], str]:
    """The channels, and a warning if any are left out."""
    common = set.intersection(*(set(map(names.key, member.channels)) for member in members))
    shared = tuple(channel for channel in members[0].channels if names.key(channel) in common)
    every = dict.fromkeys(channel for member in members for channel in member.channels)
    if not (dropped := [channel for channel in every if names.key(channel) not in common]):
        return shared, ""
    used = f"Only the {len(shared)} channels that all sessions have are used"
    return shared, f"{used}, not {names.listing(dropped)}."


def save_held_out(folder: Path, pools: list[Pool], evaluation: str) -> None:
    folds = defaultdict(list)
    for pool in pools:
        if not pool.splits:
            folds[pool.members].append({"test": pool.tested})
    groups = [
        {"sessions": list(map(_described, key)), "folds": each} for key, each in folds.items()
    ]
    if groups:
        content = {"format": FORMAT, "evaluation": evaluation, "groups": groups}
        write_json(folder / HELD_OUT_FILE, content)


def _described(member: PlannedSession) -> dict[str, Any]:
    about = {"simulated": member.simulated, "trials": len(member.labels)}
    return member.key._asdict() | about | {"labels_sha256": member.splits.labels_sha256}
