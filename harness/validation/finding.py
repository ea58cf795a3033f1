"""One measured error, held to its tolerance."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats

UNKNOWN = "unknown"


@dataclass(frozen=True)
class Finding:
    """cause and at_fault are filled in only where the error exceeds the tolerance."""

    error: float
    tolerance: float
    detail: str
    cause: str = ""
    at_fault: str = ""

    @property
    def agrees(self) -> bool:
        # Written so that an error of NaN does not agree.
        return bool(self.error <= self.tolerance)

    @property
    def excess(self) -> float:
        ratio = self.error / self.tolerance
        return math.inf if math.isnan(ratio) else ratio


def worst(findings: Iterable[Finding]) -> Finding:
    """The finding furthest past its tolerance, blaming every engine that any of them blames."""
    listed = list(findings)
    top = max(listed, key=lambda finding: finding.excess)
    blamed = dict.fromkeys(finding.at_fault for finding in listed if finding.at_fault)
    return Finding(top.error, top.tolerance, top.detail, top.cause, " and ".join(blamed))


def worst_index(errors: Floats, tolerances: Floats | float) -> tuple[int, ...]:
    ratios = errors / tolerances
    return tuple(map(int, np.unravel_index(np.argmax(ratios), ratios.shape)))
