"""What a validation run was asked to do."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from harness.core.scores import SCORINGS
from harness.errors import InputError
from harness.method import Method, one_of

AUTO = "auto"


@dataclass(frozen=True)
class Clock:
    """How a run is timed, and how long it waits.

    timeout: seconds that an engine may take over one call; None goes by the session's size.
    time_budget: seconds of timed rounds in one session, when `repeats` is AUTO.
    side_by_side: sessions run at the same time on one machine, so no timing has it to itself.
    """

    threads: int
    repeats: int | str = 5
    time_budget: float = 120.0
    timeout: float | None = None
    side_by_side: bool = False

    def __post_init__(self) -> None:
        if self.repeats != AUTO:
            if not (isinstance(self.repeats, Integral) and self.repeats >= 0):
                raise InputError(
                    f"--repeats must be {AUTO} or a whole number of 0 or more, not {self.repeats}."
                )
            object.__setattr__(self, "repeats", int(self.repeats))
        for option, seconds in (("--timeout", self.timeout), ("--time-budget", self.time_budget)):
            if seconds is not None and not 0 < seconds < math.inf:
                raise InputError(f"{option} must be a positive number of seconds, not {seconds}.")

    def as_json(self) -> dict[str, Any]:
        """Return the settings that run.json records."""
        budget = {"time_budget": self.time_budget} if self.repeats == AUTO else {}
        return {"repeats": self.repeats, **budget, "threads": self.threads}


@dataclass(frozen=True, kw_only=True)
class Settings(Clock):
    """What `validate` was asked to do: the timing, the method, and how folds are scored."""

    method: Method
    scoring: str = "balanced"

    def __post_init__(self) -> None:
        one_of("--scoring", self.scoring, SCORINGS)
        super().__post_init__()
