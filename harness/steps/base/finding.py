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
    """The error of one step beside its tolerance.

    cause, at_fault: filled in only for a finding that does not pass.
    doubt, remedy: why an error within the tolerance is still no pass, and what to do about it.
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
    doubt: str = ""
    remedy: str = ""

    @property
    def agrees(self) -> bool:
        """Whether the error is within the tolerance. An error of NaN is not."""
        return bool(self.error <= self.tolerance)

    @property
    def passes(self) -> bool:
        """Whether it agrees, in a check that leaves no doubt."""
        return self.agrees and not self.doubt

    @property
    def severity(self) -> tuple[bool, bool, float]:
        """A key that sorts passes first, then doubts, then failures, each by `excess`."""
        return not self.agrees, not self.passes, self.excess

    @property
    def excess(self) -> float:
        """The error divided by the tolerance."""
        ratio = self.error / self.tolerance
        return math.inf if math.isnan(ratio) else ratio


def unmeasured(doubt: str, remedy: str, engine: str) -> Finding:
    """Return the inconclusive finding of a step that could not be checked. It has no tolerance."""
    detail = f"{engine}: {doubt}."
    return Finding(0.0, math.inf, detail, doubt, engine, doubt=doubt, remedy=remedy)


def worst(findings: Iterable[Finding]) -> Finding:
    """Return the most severe finding, blaming every engine that one of its kind blames."""
    listed = sorted(findings, key=lambda finding: finding.severity, reverse=True)
    alike = [finding for finding in listed if finding.agrees == listed[0].agrees]
    blamed = dict.fromkeys(finding.at_fault for finding in alike if finding.at_fault)
    return replace(listed[0], at_fault=" and ".join(blamed))


def worst_index(errors: Floats, tolerances: Floats | float) -> tuple[int, ...]:
    ratios = errors / tolerances
    return tuple(map(int, np.unravel_index(np.argmax(ratios), ratios.shape)))
