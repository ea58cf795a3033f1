"""One measured error, held to its tolerance."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from harness.arrays import Floats
from harness.steps.base.conventions import Conventions

UNKNOWN = "unknown"


@dataclass(frozen=True)
class Finding:
    """cause, at_fault: filled in only where the error exceeds the tolerance.
    promised: the precision that a solver claims. strict: that, with rounding and no other excuse.
    exact: the tolerance with no loose promise and in float64. Past it, no wrong formula is excused.
    separation: the distance between the closest two class means, to put a promise in proportion.
    warning: what limits the check itself.
    undeclared: conventions under which it would agree.
    """

    error: float
    tolerance: float
    detail: str
    cause: str = ""
    at_fault: str = ""
    promised: float | None = None
    strict: float = math.nan
    exact: float = math.inf
    separation: float | None = None
    warning: str = ""
    undeclared: Conventions | None = None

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
    listed = sorted(findings, key=lambda finding: -finding.excess)
    blamed = dict.fromkeys(finding.at_fault for finding in listed if finding.at_fault)
    return replace(listed[0], at_fault=" and ".join(blamed))


def worst_index(errors: Floats, tolerances: Floats | float) -> tuple[int, ...]:
    ratios = errors / tolerances
    return tuple(map(int, np.unravel_index(np.argmax(ratios), ratios.shape)))
