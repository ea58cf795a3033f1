"""Which functions and metrics a run checks, and in which engines."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from harness.conformance.base.catalogue import all_functions, all_metrics
from harness.conformance.base.function import NO_METRIC
from harness.engines.contract import Description
from harness.engines.geometry.entries import ALTERNATIVES, Entry, declared_sizes
from harness.engines.pool import DEFAULT_ENGINES, EXCLUSIVE, STAND_IN, EnginePool, stand_in_notice
from harness.engines.specs import engine_names, is_answers, parse
from harness.errors import EngineUnavailableError, InputError

Names = str | Sequence[str] | None
Sizes = str | int | Sequence[int] | None


@dataclass(frozen=True)
class Scope:
    """The functions and metrics to check; None for all. sizes: empty for each engine's own."""

    functions: list[str] | None
    metrics: list[str] | None
    sizes: tuple[int, ...] = ()

    @classmethod
    def of(cls, functions: Names, metrics: Names, sizes: Sizes = None) -> "Scope":
        """Read the options as a user gives them. Raises `InputError` for a bad one."""
        if isinstance(sizes, str):
            words = sizes.split(",")
            sizes = (
                [int(word) for word in words]
                if all(word.strip().isdecimal() for word in words)
                else sizes
            )
        return cls(
            _known(functions, [*all_functions(), *ALTERNATIVES], "function"),
            _known(metrics, all_metrics(), "metric"),
            declared_sizes(sizes, "--sizes"),
        )

    def has(self, function: str, metric: str) -> bool:
        """Whether to check it. One that takes no metric goes with `riemann`, unless it is named."""
        if self.functions is not None and function not in self.functions:
            return False
        if self.metrics is None or (metric == NO_METRIC and self.functions):
            return True
        return (metric or "riemann") in self.metrics


@dataclass(frozen=True)
class Candidate:
    """A started engine. never_called: what its file seems to offer, and has no call for."""

    spec: str
    name: str
    description: Description
    startup_seconds: float
    entries: list[Entry]
    never_called: list[Entry]


@dataclass
class Candidates:
    """The engines of a run. unavailable: the reason, by name."""

    started: list[Candidate] = field(default_factory=list)
    unavailable: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def start_engines(pool: EnginePool, specs: Sequence[str] | None) -> Candidates:
    """Start these engines, or for None those of `validate`, and list the calls of each.

    Raises `EngineUnavailableError` if none starts.
    """
    found = Candidates()
    signatures = [function.signature for function in all_functions().values()]

    def start(spec: str, name: str) -> None:
        engine = pool.get(spec, name)
        # A file's notices are about the steps of `validate`. Ours say how the engine is run.
        if parse(spec).built_in or is_answers(spec):
            found.notices += [f"{name}: {text}" for text in engine.description.notices]
        listed = engine.list_geometry(signatures, all_metrics())
        entries = [entry for entry in listed if not entry.never_called]
        never_called = [entry for entry in listed if entry.never_called]
        found.started.append(
            Candidate(spec, name, engine.description, engine.startup_seconds, entries, never_called)
        )

    chosen = specs or DEFAULT_ENGINES
    with EXCLUSIVE:
        for spec, name in zip(chosen, engine_names(chosen), strict=True):
            try:
                start(spec, name)
            except EngineUnavailableError as error:
                if specs or spec == chosen[0]:
                    found.unavailable[name] = str(error)
                    continue
                found.notices.append(stand_in_notice(error))
                try:
                    start(STAND_IN, STAND_IN)
                except EngineUnavailableError as second:
                    found.unavailable[STAND_IN] = str(second)
    if not found.started:
        raise EngineUnavailableError("\n".join(found.unavailable.values()))
    return found


def _known(names: Names, known: Sequence[str], noun: str) -> list[str] | None:
    if names is None:
        return None
    listed = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    for name in listed or [""]:
        if name not in known:
            raise InputError(f"Unknown {noun} {name!r}. Choose from {', '.join(known)}.")
    return [name for name in known if name in listed]
