"""One line per finished task, which reads as well in a batch job's log as on a terminal."""

import time
from collections.abc import Sequence

from harness.engines.process import announce


class Progress:
    def __init__(self, total: int, pending_costs: Sequence[float], unit: str) -> None:
        self._total = total
        self._done = total - len(pending_costs)
        self._cost_left = sum(pending_costs)
        self._cost_done = 0.0
        self._start = time.monotonic()
        if self._done:
            announce(f"Resuming: {self._done} of {total} {unit} are already done")
        else:
            announce(f"Running {total} {unit.removesuffix('s') if total == 1 else unit}")

    def advance(self, label: str, cost: float, failure: str | None = None) -> None:
        self._done += 1
        self._cost_done += cost
        self._cost_left -= cost
        line = f"[{self._done}/{self._total}] {label}{' failed' if failure else ''}"
        if self._done < self._total and self._cost_done > 0:
            pace = (time.monotonic() - self._start) / self._cost_done
            line += f", about {duration(pace * self._cost_left)} left"
        announce(line)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
