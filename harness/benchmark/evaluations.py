"""Who trains and who is tested: MOABB's three evaluations, as units of work."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Ints
from harness.benchmark.plan import Member, Plan, message
from harness.benchmark.settings import CROSS_SESSION
from harness.data import names
from harness.errors import InputError
from harness.report.benchmark.results import HELD_OUT_FILE
from harness.runs.files import write_json
from harness.runs.splits import (
    FORMAT,
    SavedSplits,
    Splits,
    labels_checksum,
    make_splits,
    write_splits,
)


class Fold(NamedTuple):
    """Indices among a unit's trials, end to end. tests: one for each member that is scored."""

    train: Ints
    tests: list[Ints]


@dataclass(frozen=True, eq=False)
class Unit:
    """The sessions that one task pools, on the `channels` that they share.

    tested: the positions of the members that get a score.
    splits: the folds of a single session; None trains once, on the members that are not tested.
    """

    label: str
    members: tuple[Member, ...]
    channels: tuple[str, ...]
    tested: tuple[int, ...]
    splits: Splits | None = None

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
        data = [(member.key, member.checksum, member.channels) for member in self.members]
        return [data, self.channels, self.tested, self.splits and self.splits.folds.tolist()]


def within_session(plan: Plan, folds: int, seed: int, saved: SavedSplits | None) -> list[Unit]:
    """MOABB seeds every session's `StratifiedKFold` afresh, so these folds are its folds."""
    units = []
    for member in plan.members:
        trials = np.arange(len(member.labels))
        if saved:
            splits = saved.find(member.key, member.labels, member.classes, trials)
        else:
            splits = make_splits(trials, member.labels, member.classes, folds, seed)
        for fold in range(splits.n_folds):
            if len(set(member.labels[splits.folds == fold])) < 2:
                raise InputError(
                    f"Fold {fold} of {member.key} tests one class only, so it has no score. "
                    "Use splits with fewer folds."
                )
        units.append(Unit(str(member.key), (member,), member.channels, (0,), splits))
    return units


def leave_one_out(plan: Plan, evaluation: str) -> list[Unit]:
    """Hold out each session of a subject, or each subject of a dataset. Adds to `plan`."""
    held = "session" if evaluation == CROSS_SESSION else "subject"
    groups = defaultdict(list)
    for member in plan.members:
        key = member.key
        owner = f"{key.database}, subject {key.subject}" if held == "session" else key.database
        groups[owner, key.task].append(member)

    units, single = [], []
    for (owner, task), members in groups.items():
        name = f"{owner}, {task}"
        parts = [getattr(member.key, held) for member in members]
        if len(set(parts)) < 2:
            reason = f"A {evaluation} evaluation needs two {held}s or more; there is only one."
            single.append(message(name, reason))
        elif channels := _shared_channels(plan, name, members):
            units += [
                Unit(
                    f"{owner}, {held} {part}, {task}",
                    tuple(members),
                    channels,
                    tuple(position for position, other in enumerate(parts) if other == part),
                )
                for part in dict.fromkeys(parts)
            ]
    plan.not_applicable += single
    if not units:
        raise plan.refusal() if plan.skipped else Plan(skipped=single).refusal()
    return units


def _shared_channels(plan: Plan, name: str, members: list[Member]) -> tuple[str, ...]:
    spelt = [set(map(names.key, member.channels)) for member in members]
    common = set.intersection(*spelt)
    shared = tuple(channel for channel in members[0].channels if names.key(channel) in common)
    if not shared:
        reason = f"The sessions of {name} share no channel name. Give them the same names."
        plan.skipped.append(message(name, reason))
    elif others := set.union(*spelt) - common:
        every = dict.fromkeys(channel for member in members for channel in member.channels)
        dropped = names.listing(channel for channel in every if names.key(channel) in others)
        reason = f"Only the {len(shared)} channels that all sessions have are used, not {dropped}."
        plan.warnings.append(message(name, reason))
    return shared


def save_splits(folder: Path, units: list[Unit], evaluation: str) -> None:
    for unit in units:
        if unit.splits:
            (member,) = unit.members
            write_splits(folder / "splits", member.key, unit.splits, simulated=member.simulated)
    if groups := list(_held_out(units)):
        content = {"format": FORMAT, "evaluation": evaluation, "groups": groups}
        write_json(folder / HELD_OUT_FILE, content)


def _held_out(units: list[Unit]) -> Iterator[dict[str, Any]]:
    groups = defaultdict(list)
    for unit in units:
        if not unit.splits:
            groups[unit.members].append({"test": unit.tested})
    for members, folds in groups.items():
        sessions = [
            member.key._asdict()
            | {
                "simulated": member.simulated,
                "trials": len(member.labels),
                "labels_sha256": labels_checksum(member.labels, member.classes),
            }
            for member in members
        ]
        yield {"sessions": sessions, "folds": folds}
