"""The one runner: units of work, the saved results that can be reused, and the output folder."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

from harness.engines.loaded import changed
from harness.errors import HarnessError
from harness.messages import announce
from harness.runs.folder import RunFolder
from harness.runs.machine import describe_software
from harness.runs.store import Computed, Store, key_of
from harness.runs.workers import Unit, Workers


class Run:
    """One run of a command: it computes units, saves their results, and holds the output folder.

    Constructing it only checks the options. Entering starts the executor, `begin` locks the
    folder, and leaving releases both.

    cleanup: as in `Workers`.
    failures: by key, the message of each unit that gave no result.
    """

    def __init__(
        self,
        command: str,
        out: str | Path,
        jobs: int = 1,
        scheduler: str | None = None,
        fresh: bool = False,
        cleanup: Callable[[], None] | None = None,
    ) -> None:
        self._started, self.fresh = time.perf_counter(), fresh
        self.workers = Workers(jobs, scheduler, cleanup)
        self.folder = RunFolder(out, command)
        self.failures: dict[str, str] = {}
        self.reused: set[str] = set()
        self._total = 0
        self._store = Store(self.folder.path / ".saved")
        self._held = ExitStack()
        self._computed_early: dict[str, Computed] = {}
        self._unchanged = cache(self._is_unchanged)

    def __enter__(self) -> Self:
        self._held.enter_context(self.workers)
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    @cached_property
    def software(self) -> dict[str, Any]:
        """The libraries and the machine where units run, which on a cluster are not ours."""
        return self.workers.call(describe_software)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def key(self, *parts: Any) -> str:
        """Return the key of a unit with these data and settings, on this kind of machine.

        The machine is part of the key because times and rounding depend on it.
        """
        machine = [self.software["machine"][name] for name in ("cpu", "os", "python")]
        return key_of(parts, self.software["libraries"], machine)

    def try_first(self, unit: Unit) -> Any:
        """Compute a unit before `begin`, so that its errors raise. Return None if it is saved."""
        if self._reusable(unit):
            return None
        self._computed_early[unit.key] = self.workers.call(unit.function, *unit.arguments)
        return self._computed_early[unit.key].result

    def begin(self, outputs: Iterable[str]) -> None:
        """Lock the folder, and remove the earlier outputs that match these globs."""
        self._held.enter_context(self.folder).begin(outputs)

    def compute(self, units: Sequence[Unit], noun: str, *, last: bool = True) -> None:
        """Compute what cannot be reused, and save each result as soon as it exists.

        last: if false, another call will bring more units of this run.
        """
        units = list({unit.key: unit for unit in units}.values())
        evidence = {}
        for unit in units:
            saved = self._reusable(unit)
            if saved:
                evidence[unit.key] = saved["evidence"]
        labels = {unit.label for unit in units}
        done = len(labels - {unit.label for unit in units if unit.key not in evidence})
        if done:
            announce(f"Resuming: {done} of {len(labels)} {noun} are already done")

        stale = self._check_user_code([unit for unit in units if unit.key in evidence], evidence)
        self.reused |= {u.key for u in units if u.key in evidence and u.user_code not in stale}
        self.reused -= self._computed_early.keys()
        # Stale units go before any is replaced, so that a kill leaves no mixture.
        self._store.begin([u.key for u in units], self.reused, first=not self._total, last=last)
        self._total += len(units)
        for key, computed in self._computed_early.items():
            self._store.save(key, computed)
        pending = [
            u for u in units if u.key not in self.reused and u.key not in self._computed_early
        ]
        for unit, computed in self.workers.compute(pending, noun, len(labels)):
            if isinstance(computed, str):
                self.failures[unit.key] = computed
            else:
                self._store.save(unit.key, computed)

    def result(self, key: str) -> Any:
        """Read a unit's result from disk, where it costs no memory. None if the unit failed."""
        if key in self.failures:
            return None
        saved = self._store.load(key)
        if saved is None:
            raise HarnessError(
                f"A result in {self._store.folder} was deleted or changed. Run the command again."
            )
        return saved["result"]

    def record(self) -> dict[str, Any]:
        """Return the entries that every command's `run.json` has."""
        reuse = {"reused": len(self.reused), "units": self._total}
        return self.software | reuse | {"seconds": self.seconds}

    def _reusable(self, unit: Unit) -> dict[str, Any] | None:
        """Return the saved unit, if it is complete and no file that it loaded has changed."""
        saved = None if self.fresh else self._store.load(unit.key)
        return saved if saved and saved["complete"] and self._unchanged(saved["files"]) else None

    def _is_unchanged(self, name: str) -> bool:
        files = self._store.files(name)
        return files is not None and not self.workers.call(changed, files)

    def _check_user_code(self, saved: Sequence[Unit], evidence: dict[str, str]) -> set[str]:
        """Compute one saved unit of each user's code again, and return those that now differ.

        Units that were last used by different runs may stem from different code, so each such
        group gives one.
        """
        runs = self._store.recent_runs()
        last_run = {key: age for age, keys in reversed(list(enumerate(runs))) for key in keys}
        cheapest = {
            (unit.user_code, last_run.get(unit.key, unit.key)): unit
            for unit in sorted(saved, key=lambda unit: unit.cost)[::-1]
            if unit.user_code
        }
        if cheapest:
            owners = ", ".join(sorted({owner for owner, _ in cheapest}))
            announce(f"Computing a saved result again, in case {owners} changed")
        stale = set()
        for unit, computed in self.workers.outcomes(list(cheapest.values())):
            if isinstance(computed, str) or computed.evidence != evidence[unit.key]:
                stale.add(unit.user_code)
            if not isinstance(computed, str):
                self._computed_early[unit.key] = computed
        for owner in sorted(stale):
            announce(f"{owner} now gives another result, so nothing of it is reused")
        return stale
