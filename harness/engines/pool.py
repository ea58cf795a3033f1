"""The engines that this process keeps running, so that each pays its start-up once."""

import threading
import uuid
from contextlib import suppress
from dataclasses import dataclass, field

from harness.engines.completed import CompletedEngine
from harness.engines.julia.logs import names_a_log
from harness.engines.remote import RemoteEngine
from harness.errors import EngineUnavailableError, InputError
from harness.messages import announce
from harness.method import Method

_DEFAULT_FALLBACK = "pyriemann"
# What runs when no engines are named, and what replaces the second where it cannot run.
DEFAULT_ENGINES, STAND_IN = ("pyriemann", "eegle"), "julia-stdlib"
STAND_IN_NOTICE = f"Using {STAND_IN} in place of {DEFAULT_ENGINES[1]}."

# Held while engines work, so that two threads of a Dask worker never share or race them.
EXCLUSIVE = threading.RLock()

_running: dict[tuple[str, str, str], RemoteEngine] = {}


def stand_in_notice(error: EngineUnavailableError) -> str:
    """Return the notice that the stand-in replaces the second default engine, with the reason."""
    # A failed install or start is also told at once, since the run that follows may take hours.
    if names_a_log(str(error)):
        announce(str(error))
    return f"{STAND_IN_NOTICE} {error}"


@dataclass(frozen=True)
class EnginePool:
    """A handle on one run's engines. It can be sent to other processes, which start their own."""

    threads: int
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def launch(self, spec: str, name: str) -> None:
        """Let an engine start while this process does other work. `get` reports any failure."""
        key = (self.run, spec, name)
        if key not in _running:
            with suppress(EngineUnavailableError):
                _running[key] = RemoteEngine(spec, self.threads, name=name, wait=False)

    def get(self, spec: str, name: str) -> RemoteEngine:
        """Return the running engine, after starting it if need be."""
        key = (self.run, spec, name)
        engine = _running.pop(key, None)
        if not (engine and engine.ready):
            announce(f"Starting {name}")
            engine = engine or RemoteEngine(spec, self.threads, name=name)
            engine.wait()
        _running[key] = engine
        return engine

    def completed(
        self, spec: str, name: str, method: Method, fallback: CompletedEngine | None = None
    ) -> CompletedEngine:
        """Return the engine, with the steps that it lacks taken from `fallback` or pyRiemann."""
        engine = CompletedEngine(self.get(spec, name), fallback, method)
        if engine.own.description.refusal:
            raise InputError(f"{name}: {engine.own.description.refusal}")
        if not engine.steps:
            raise InputError(
                f"{name} has no step that takes these settings, so it would compute nothing. "
                "docs/your-engine.md says how an engine takes them. Geometry functions "
                "alone are for `conform`." + "".join(f" {notice}" for notice in engine.notices)
            )
        if engine.missing and spec == _DEFAULT_FALLBACK and not fallback:
            raise InputError(
                f"{spec} has no step `{engine.missing[0].name}`, so it cannot lend that step to "
                "other engines. Give it the step, or make the step optional or give it a default."
            )
        if (engine.missing or engine.whole) and not fallback:
            engine.fallback = self.completed(_DEFAULT_FALLBACK, _DEFAULT_FALLBACK, method)
        return engine

    def started(self) -> list[RemoteEngine]:
        return [engine for (run, *_), engine in list(_running.items()) if run == self.run]

    @property
    def seconds_in_calls(self) -> float:
        return sum(engine.seconds_in_calls for engine in self.started())

    def set_timeout(self, seconds: float) -> None:
        for engine in self.started():
            engine.timeout = seconds

    def close(self) -> None:
        for key in [key for key in list(_running) if key[0] == self.run]:
            _running.pop(key).close()
