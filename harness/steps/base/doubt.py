"""When an error that a promise allows is still too large to count as a pass.

A promise is only the engine's word. What counts is the error that was measured.
"""

from collections.abc import Callable
from dataclasses import replace

from harness.steps.base.finding import Finding
from harness.steps.base.promise import ASSUMED

# The most that an error may be of the distance between the two closest class means.
SHARE_OF_SEPARATION = 0.1
# The most that it may be of the error of a solver that does nothing, and returns its start.
SHARE_OF_DOING_NOTHING = 0.25

_REMEDY = (
    "Solve more precisely and lower the declared tolerance, use float64, or try data whose classes "
    "lie further apart."
)


def with_doubt(
    finding: Finding,
    separation: Callable[[], float | None],
    doing_nothing: Callable[[], float | None],
) -> Finding:
    """Make a finding that agrees inconclusive, unless its error is small beside both yardsticks.

    separation: returns the distance between the closest two class means.
    doing_nothing: returns the error of a solver that stays at its start.
    Either returns None if it does not apply.
    """
    if not ASSUMED.norm < finding.error <= finding.tolerance:
        return finding
    yardsticks = (
        (doing_nothing, SHARE_OF_DOING_NOTHING, "that of a plain arithmetic mean"),
        (separation, SHARE_OF_SEPARATION, "the distance between the class means"),
    )
    for measure, share, name in yardsticks:
        size = measure()
        if size is not None and finding.error > share * size:
            return replace(
                finding,
                doubt=f"its error is allowed, but is not small beside {name}",
                remedy=_REMEDY,
                detail=f"{finding.detail} That error is {finding.error:.2g}; {name} is {size:.2g}.",
            )
    return finding
