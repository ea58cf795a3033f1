"""Read every recording once, before anything is computed, to find the work and the bad input."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from harness.arrays import Ints
from harness.benchmark.paradigm import Paradigm
from harness.data import names
from harness.data.checks import check_class_counts
from harness.data.session import Session
from harness.data.sources import STANDARD_TASKS, Source
from harness.engines.process import announce
from harness.errors import InputError
from harness.report.benchmark.results import ALL
from harness.runs.splits import SessionKey

# A session runs the first of these that it has: two tasks would count its subject twice.
DEFAULT_TASKS = STANDARD_TASKS[::-1]
_SOURCES_PER_LINE = 25


@dataclass(frozen=True, eq=False)
class Member:
    """One session on one task. It holds the way to its data, not the data.

    labels: (trials,), indices into `classes`, which are sorted, as MOABB numbers them.
    """

    key: SessionKey
    source: Source
    classes: tuple[str, ...]
    labels: Ints
    channels: tuple[str, ...]
    checksum: str
    simulated: bool

    def load(self) -> Session:
        session = self.source.load().select(self.classes)
        if session.checksum() != self.checksum:
            raise InputError(f"{self.source.origin} changed during the run. Run it again.")
        return session


@dataclass
class Plan:
    """Each message has a `session` and a `reason`. skipped: bad input. not_applicable: no fault."""

    members: list[Member] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    not_applicable: list[dict[str, str]] = field(default_factory=list)
    warnings: list[dict[str, str]] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)

    def refusal(self) -> InputError:
        """Why nothing can run."""
        reasons = [entry["reason"] for entry in self.skipped or self.not_applicable]
        distinct = list(dict.fromkeys(reasons))
        rest = [f"… and {len(distinct) - 5} more."] * (len(distinct) > 5)
        return InputError("\n".join([*distinct[:5], *rest]))


def message(session: object, reason: object) -> dict[str, str]:
    return {"session": str(session), "reason": str(reason)}


def make_plan(
    sources: Sequence[Source],
    tasks: Sequence[tuple[str, ...]],
    paradigm: Paradigm,
    *,
    least_trials: int,
    filter_bank: bool,
) -> Plan:
    """least_trials: of each class. Raises `InputError` if nothing can run."""
    plan, found, matched = Plan(), dict[str, None](), set()
    for number, source in enumerate(sources):
        if number % _SOURCES_PER_LINE == 0:
            announce("Reading recordings" + f" ({number}/{len(sources)})" * bool(number))
        try:
            session = source.load()
            if session.database == ALL:
                raise InputError(f"`{ALL}` stands for all datasets. Rename it with --database.")
        except InputError as error:
            plan.skipped.append(message(source.name, error))
            continue
        found |= dict.fromkeys(session.classes)
        present = [task for task in tasks or DEFAULT_TASKS if session.has_classes(task)]
        matched.update(present)
        if not present:
            classes = names.listing(session.classes)
            plan.not_applicable.append(message(session.name, f"Its classes are {classes}."))
        for task in present if tasks else present[:1]:
            key = SessionKey(session.database, session.subject, session.session, "-".join(task))
            try:
                chosen = session.select(sorted(task))
                check_class_counts(chosen.labels, chosen.classes, least_trials, name=chosen.name)
                warnings = [*chosen.warnings, *paradigm.check(chosen, filter_bank=filter_bank)]
            except InputError as error:
                plan.skipped.append(message(key, error))
            else:
                plan.members.append(_member(key, source, chosen))
                plan.warnings += [message(key, warning) for warning in warnings]
                plan.credits = list(filter(None, dict.fromkeys([*plan.credits, session.credit])))

    unmatched = [task for task in tasks if task not in matched]
    if found and (unmatched or not matched):
        raise InputError(
            f"No session has the classes {' or '.join(map(','.join, unmatched or DEFAULT_TASKS))}. "
            f"Choose among {names.listing(found)} with --task A,B."
            + (f"\n{plan.refusal()}" if plan.skipped else "")
        )
    if not plan.members:
        raise plan.refusal()
    return plan


def _member(key: SessionKey, source: Source, session: Session) -> Member:
    return Member(
        key=key,
        source=source,
        classes=session.classes,
        labels=np.asarray(session.labels),
        channels=session.channels,
        checksum=session.checksum(),
        simulated=session.simulated,
    )
