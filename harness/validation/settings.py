"""What a validation run was asked to do."""

import math
from dataclasses import dataclass

from harness.crval.scores import SCORINGS
from harness.errors import InputError
from harness.method import Method, one_of, whole_number


@dataclass(frozen=True)
class Settings:
    """timeout: seconds that an engine may take over one call; None goes by the session's size.
    side_by_side: sessions run at the same time on one machine, so no timing has it to itself.
    """

    method: Method
    scoring: str
    repeats: int
    threads: int
    timeout: float | None
    side_by_side: bool

    def __post_init__(self) -> None:
        one_of("--scoring", self.scoring, SCORINGS)
        whole_number("--repeats", self.repeats, 0)
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout must be a positive number of seconds, not {self.timeout}.")
