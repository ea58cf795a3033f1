"""Which of the built-in engines run on this machine."""

from dataclasses import dataclass, field

from harness.engines.pool import EnginePool
from harness.engines.registry import BUILT_IN
from harness.errors import EngineUnavailableError


@dataclass(frozen=True)
class EngineStatus:
    """reason: why it is unavailable, with the remedy."""

    name: str
    available: bool
    versions: dict[str, str] = field(default_factory=dict)
    reason: str = ""


def list_engines() -> list[EngineStatus]:
    """Start each engine, installing what it needs if that can be done, and report on it."""
    pool = EnginePool(threads=1)
    statuses = []
    for name in BUILT_IN:
        try:
            statuses.append(EngineStatus(name, True, pool.get(name, name).description.versions))
        except EngineUnavailableError as error:
            reason = str(error).removeprefix(f"{name} is unavailable: ")
            statuses.append(EngineStatus(name, False, reason=reason))
        finally:
            pool.close()
    return statuses
