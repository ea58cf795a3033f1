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
    """What a run keeps of an engine once it has started. It can be sent to other processes."""

    spec: str
    name: str
    description: Description
    startup_seconds: float
    conventions: Conventions


@dataclass
class Engines:
    """The engines of a run.

    started: the reference first, and then the others.
    unavailable: why each of the rest did not start, by name.
    notices: what the user should know about them.
    """

    started: list[StartedEngine] = field(default_factory=list)
    unavailable: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    @property
    def startup_seconds(self) -> float:
        """The time that all took to start. Start-ups that run side by side count once."""
        in_turn, together = [], []
        for engine in self.started:
            if _waits_its_turn(engine.spec):
                in_turn.append(engine.startup_seconds)
            else:
                together.append(engine.startup_seconds)
        return max(together, default=0) + sum(in_turn)


def launch_engines(pool: EnginePool, specs: Sequence[str] | None) -> None:
    """Begin to start, in the background, every engine that need not wait its turn."""
    for spec, name in _with_names(specs):
        if not _waits_its_turn(spec):
            pool.launch(spec, name)


def start_engines(pool: EnginePool, specs: Sequence[str] | None, method: Method) -> Engines:
    """Start the engines, and return those that started and why the others did not.

    Raises `EngineUnavailableError` unless the reference and one other engine start.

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

    first, *others = _with_names(specs)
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


def _with_names(specs: Sequence[str] | None) -> list[tuple[str, str]]:
    """Return the spec and the name of each engine; by default, of the default pair."""
    specs = specs or DEFAULT_ENGINES
    return list(zip(specs, engine_names(specs), strict=True))


def _waits_its_turn(spec: str) -> bool:
    """Tell whether an engine must start by itself, as a Julia engine that may install must."""
    return parse(spec).engine in ("eegle", STAND_IN)
