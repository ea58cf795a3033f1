"""Examine several engines on one problem. `validate` and `crval` both do it this way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from harness.core.answers import examine_answers
from harness.core.evidence import Evidence
from harness.core.examine import examine
from harness.core.problem import Problem
from harness.engines.completed import CompletedEngine
from harness.engines.specs import EngineChoice, is_answers, resolve_engines
from harness.errors import EngineFailure, InputError

# Takes an engine's name and the reference, if it is not that itself. Raises `EngineFailure`.
Start = Callable[[str, CompletedEngine | None], CompletedEngine]


class Examined(NamedTuple):
    engine: CompletedEngine
    evidence: Evidence


@dataclass(frozen=True)
class Contest:
    """The reference and the other engines that were examined. failures: of the rest, by name."""

    reference: Examined
    others: list[Examined] = field(default_factory=list)
    failures: dict[str, EngineFailure] = field(default_factory=dict)


def chosen_engines(engines: EngineChoice | Sequence[EngineChoice] | None) -> list[str] | None:
    """Return the specs of two or more engines, or None for the default pair."""
    if engines is None:
        return None
    specs = resolve_engines(engines)
    if len(specs) < 2:
        raise InputError(
            "--engines needs the reference and at least one other, such as pyriemann,numpy."
        )
    if is_answers(specs[0]):
        raise InputError(
            "Answers cannot be the reference. Name another engine first, as in "
            "--engines pyriemann,answers:jobs."
        )
    return specs


def examine_all(names: Sequence[str], start: Start, problem: Problem) -> Contest:
    """Examine each engine, with the first as the reference. Only its failure is raised."""
    # BLAS threads gain nothing on matrices of this size, and spin while the engines work.
    with threadpool_limits(1):
        reference = start(names[0], None)
        contest = Contest(Examined(reference, examine(reference, problem)))
        for name in names[1:]:
            try:
                engine = start(name, reference)
                if is_answers(engine.own.spec):
                    evidence = examine_answers(engine, problem)
                else:
                    evidence = examine(engine, problem, contest.reference.evidence)
                contest.others.append(Examined(engine, evidence))
            except EngineFailure as failure:
                # A step that it borrows may fail in the engine that lends it.
                own = failure.engine == name
                contest.failures[name] = failure if own else EngineFailure(name, str(failure))
    return contest
