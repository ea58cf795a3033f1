"""Start the engines of a run, and settle which ones take part."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from harness.engines.borrowing import BorrowingEngine
from harness.engines.contract import Description
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.engines.process import announce
from harness.engines.registry import EngineChoice, engine_names, resolve_engines
from harness.errors import EngineUnavailableError, InputError
from harness.method import Method
from harness.runs.machine import describe_machine, library_versions

_DEFAULT = ("pyriemann", "eegle")
_FALLBACK = "julia-stdlib"


@dataclass(frozen=True)
class Entrant:
    spec: str
    name: str
    description: Description
    startup_seconds: float


@dataclass
class Lineup:
    """entrants: the reference first. unavailable: the reason, by name."""

    entrants: list[Entrant] = field(default_factory=list)
    unavailable: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    machine: dict[str, object] = field(default_factory=describe_machine)
    libraries: dict[str, str] = field(default_factory=library_versions)


def chosen_engines(engines: EngineChoice | Sequence[EngineChoice] | None) -> list[str] | None:
    if engines is None:
        return None
    specs = resolve_engines(engines)
    if len(specs) < 2:
        raise InputError(
            "--engines needs the reference and at least one other, such as pyriemann,numpy."
        )
    return specs


def start_lineup(pool: EnginePool, specs: Sequence[str] | None, method: Method) -> Lineup:
    """Raises `EngineUnavailableError` unless the reference and one other engine start.

    specs: None takes the default pair, the only case in which an engine is replaced.
    """
    lineup = Lineup()
    started: list[BorrowingEngine] = []

    def start(spec: str, name: str) -> None:
        engine = pool.completed(spec, name, method, started[0] if started else None)
        started.append(engine)
        own = engine.own
        lineup.entrants.append(Entrant(spec, name, own.describe(), own.startup_seconds))

    reference, *others = zip(specs or _DEFAULT, engine_names(specs or _DEFAULT), strict=True)
    with EXCLUSIVE:
        start(*reference)
        for spec, name in others:
            try:
                start(spec, name)
            except EngineUnavailableError as error:
                if specs:
                    lineup.unavailable[name] = str(error)
                    continue
                lineup.notices.append(f"Using {_FALLBACK} in place of {name}. {error}")
                announce(lineup.notices[-1])
                start(_FALLBACK, _FALLBACK)
        if len(lineup.entrants) < 2:
            raise EngineUnavailableError("\n".join(lineup.unavailable.values()))
    if lender := started[0].lender:
        lineup.notices.append(
            f"The reference, {started[0].name}, takes the stages that it leaves out from "
            f"{lender.name}."
        )
    return lineup
