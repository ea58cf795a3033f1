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

    detail: a sentence that says what was measured, and where.
    cause, at_fault: filled in only for a finding that does not pass.
    promised: the precision that a solver claims.
    strict: `promised` plus rounding, with no allowance for a solver that did not converge.
    exact: the tolerance in float64 and with no loose promise. An error above it fails if a known
        wrong formula explains it.
    separation: the distance between the closest two class means, to put a promise in proportion.
    warning: what limits the check itself.
    undeclared: conventions under which it would agree.
    doubt, remedy: why an error within the tolerance is still no pass, and what to do about it.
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
    """Return the most severe finding. It blames every engine that fails, or else is in doubt."""
    listed = sorted(findings, key=lambda finding: finding.severity, reverse=True)
    alike = [finding for finding in listed if finding.agrees == listed[0].agrees]
    blamed = dict.fromkeys(finding.at_fault for finding in alike if finding.at_fault)
    return replace(listed[0], at_fault=" and ".join(blamed))


def worst_index(errors: Floats, tolerances: Floats | float) -> tuple[int, ...]:
    """Return the index of the error that is largest relative to its tolerance."""
    ratios = errors / tolerances
    return tuple(map(int, np.unravel_index(np.argmax(ratios), ratios.shape)))
