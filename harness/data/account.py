"""What the readers found in a session's files, and what they made of it."""

from collections.abc import Mapping
from dataclasses import dataclass

from harness.arrays import Ints


@dataclass(frozen=True, eq=False)
class Account:
    """It is there for people to check; no result depends on it, except through `joins`.

    left_out: the reason for each channel that was not kept, by name.
    rate_from, unit_from: where the sampling rate, and the unit of the file's numbers, came from.
    markers, events: the sample in the session, and the name, of every event found.
    class_of: the class of each event that marks a trial.
    joins: the first sample after each break, or join between files.
    """

    files: tuple[str, ...]
    left_out: Mapping[str, str]
    rate_from: str
    unit_from: str
    markers: Ints
    events: tuple[str, ...]
    class_of: Mapping[str, str]
    joins: tuple[int, ...]
