"""Start the engines of a run, and settle which ones take part."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module

from harness.engines.completed import CompletedEngine
from harness.engines.contract import Description
from harness.engines.pool import DEFAULT_ENGINES, EXCLUSIVE, STAND_IN, EnginePool, stand_in_notice
from harness.engines.specs import engine_names, parse
from harness.errors import EngineUnavailableError
from harness.method import Method
from harness.steps.base.conventions import Conventions


@dataclass(frozen=True)
class StartedEngine:
    spec: str
    name: str
    description: Description
    startup_seconds: float
    conventions: Conventions


@dataclass
class Engines:
    """started: the reference first. unavailable: the reason, by name."""

    started: list[StartedEngine] = field(default_factory=list)
    unavailable: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    @property
    def startup_seconds(self) -> float:
        """Start-ups that run side by side count once."""
        in_turn = [each for each in self.started if _waits_its_turn(each.spec)]
        together = [each.startup_seconds for each in self.started if each not in in_turn]
        return max(together, default=0) + sum(each.startup_seconds for each in in_turn)


def launch_engines(pool: EnginePool, specs: Sequence[str] | None) -> None:
    """Start side by side those that can."""
    for spec, name in zip(
        specs or DEFAULT_ENGINES, engine_names(specs or DEFAULT_ENGINES), strict=True
    ):
        if not _waits_its_turn(spec):
            pool.launch(spec, name)


def start_engines(pool: EnginePool, specs: Sequence[str] | None, method: Method) -> Engines:
    """Raises `EngineUnavailableError` unless the reference and one other engine start.

    specs: None takes the default pair, the only case in which an engine is replaced.
    """
    engines = Engines()

    def start(spec: str, name: str, reference: CompletedEngine | None = None) -> CompletedEngine:
        engine = pool.completed(spec, name, method, reference)
        own = engine.own
        engines.started.append(
            StartedEngine(spec, name, own.description, own.startup_seconds, engine.conventions)
        )
        engines.notices += engine.notices
        return engine

    first, *others = zip(
        specs or DEFAULT_ENGINES, engine_names(specs or DEFAULT_ENGINES), strict=True
    )
    with EXCLUSIVE:
        launch_engines(pool, specs)
        import_module("scipy.signal")  # The first check needs it, and here there is time to spare.
        reference = start(*first)
        for spec, name in others:
            try:
                start(spec, name, reference)
            except EngineUnavailableError as error:
                if specs:
                    engines.unavailable[name] = str(error)
                    continue
                engines.notices.append(stand_in_notice(error))
                start(STAND_IN, STAND_IN, reference)
    if len(engines.started) < 2:
        raise EngineUnavailableError("\n".join(engines.unavailable.values()))
    if reference.missing and reference.fallback:
        engines.notices.append(
            f"The reference, {reference.name}, takes the steps that it leaves out from "
            f"{reference.fallback.name}."
        )
    return engines


def _waits_its_turn(spec: str) -> bool:
    """A Julia engine may first install."""
    return parse(spec).engine in ("eegle", STAND_IN)
