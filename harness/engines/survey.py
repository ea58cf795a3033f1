"""Which of the built-in engines run on this machine."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from harness.engines.pool import EnginePool
from harness.engines.registry import BUILT_IN
from harness.errors import EngineUnavailableError
from harness.notebook import Listed, html_table


@dataclass(frozen=True)
class EngineStatus:
    """Whether a built-in engine runs on this machine, as `list_engines` finds it.

    Attributes
    ----------
    name : str
        As `engines` takes it.
    available : bool
        Whether it started.
    versions : dict of str to str
        Of its language and its libraries.
    reason : str
        Why it is unavailable, with the remedy.

    Examples
    --------
    >>> import harness
    >>> first, *_ = harness.list_engines()
    >>> first.name, first.available, first.reason
    ('pyriemann', True, '')
    """

    name: str
    available: bool
    versions: dict[str, str] = field(default_factory=dict)
    reason: str = ""


def list_engines() -> list[EngineStatus]:
    """Start each built-in engine, installing what it needs if that can be done, and report on it.

    Returns
    -------
    list of EngineStatus
        One for each, available or not.

    Examples
    --------
    >>> import harness
    >>> [engine.name for engine in harness.list_engines()]
    ['pyriemann', 'eegle', 'julia-stdlib', 'numpy', 'pyriemann-torch']
    """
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
    return Listed(statuses, _as_table)


def _as_table(statuses: Sequence[EngineStatus]) -> str:
    rows = []
    for status in statuses:
        versions = ", ".join(f"{name} {number}" for name, number in status.versions.items())
        rows.append([status.name, "yes" if status.available else "no", status.reason or versions])
    return html_table(["Engine", "Available", "Versions, or why not"], rows)
