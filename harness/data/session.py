"""One continuous recording with its trials."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats, Ints
from harness.errors import InputError


@dataclass(frozen=True, eq=False)
class Session:
    """One unfiltered recording, and the trials in it.

    data: (channels, samples), in microvolts.
    onsets: (trials,), the first sample of each trial, from 0, rising; `offset` is included.
    labels: (trials,), indices into `classes`.
    length: samples per trial.
    offset: samples from a trial's marker to its onset.
    """

    database: str
    subject: str
    session: str
    data: Floats
    sfreq: float
    channels: tuple[str, ...]
    onsets: Ints
    labels: Ints
    classes: tuple[str, ...]
    length: int
    offset: int = 0
    simulated: bool = False
    credit: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.database}, subject {self.subject}, session {self.session}"

    def has_classes(self, classes: Sequence[str]) -> bool:
        return all(name in self.classes for name in classes)

    def select(self, classes: Sequence[str]) -> "Session":
        """Keep the trials of these classes, and number the classes in the order given."""
        if not self.has_classes(classes):
            raise InputError(
                f"{self.name} has the classes {', '.join(self.classes)}, "
                f"not all of {', '.join(classes)}."
            )
        numbers = np.full(len(self.classes), -1)
        numbers[[self.classes.index(name) for name in classes]] = range(len(classes))
        labels = numbers[self.labels]
        kept = labels >= 0
        return replace(self, onsets=self.onsets[kept], labels=labels[kept], classes=tuple(classes))

    def checksum(self) -> str:
        """SHA-256 of everything that a result depends on."""
        header = [self.data.shape, self.sfreq, self.length, self.offset, self.classes]
        digest = hashlib.sha256(json.dumps(header).encode())
        for array in (self.data, self.onsets, self.labels):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
