"""What should not move a pipeline's outputs, and may: rounding, chance, or other test trials."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Mask
from harness.comparison.freedoms import LEAST_TOLERANCE
from harness.comparison.outputs import is_last, match_outputs
from harness.core.independence import BATCH, CAUSES, FAILED, FITTED, LEAST_CHANGE, PASSED
from harness.engines.pipelines import contract
from harness.engines.pipelines.contract import FoldTrace, StepOutput

# A change counts from this many times what a repeat, or rounding, does to the step.
_OVER_NOISE = 30


class TrialCheck(NamedTuple):
    """The outcome of one of the two checks on test trials. step, change: where it first fails."""

    check: str
    status: str
    step: str = ""
    change: float | None = None
    detail: str = ""

    @property
    def cause(self) -> str:
        return CAUSES[self.check]


@dataclass(frozen=True)
class Steadiness:
    """By step, the relative change under rounding, and from one run to the next."""

    rounding: dict[str, float] = field(default_factory=dict)
    repeat: dict[str, float] = field(default_factory=dict)
    checks: tuple[TrialCheck, ...] = ()

    def noise(self, step: str) -> float:
        return max(self.rounding.get(step, 0.0), self.repeat.get(step, 0.0))

    def is_random(self, step: str) -> bool:
        """Tell whether chance, more than rounding, is what moves a step."""
        repeat = self.repeat.get(step, 0.0)
        return repeat > LEAST_TOLERANCE and self.noise(step) < _OVER_NOISE * repeat

    def with_rounding(self, changes: dict[str, float]) -> "Steadiness":
        """Add what rounding did in another run."""
        steps = self.rounding | changes
        larger = {step: max(self.rounding.get(step, 0), changes.get(step, 0)) for step in steps}
        return replace(self, rounding=larger)


def changes(before: FoldTrace, after: FoldTrace, *, free: bool = True) -> dict[str, float]:
    """Return by step how far two runs of one pipeline are apart. free: but for any freedom."""
    later = {step.name: step for step in after.steps}
    return {
        step.name: min(1.0, match_outputs(step, later[step.name], free=free).error)
        for step in before.steps
        if step.parts and step.name in later
    }


def changes_beside_other_trials(
    before: FoldTrace, after: FoldTrace, stayed: Mask
) -> dict[str, dict[str, float]]:
    """Return `changes` for each check. stayed: the test trials that both runs had."""
    return {
        check: changes(_watched(before, check, stayed), _watched(after, check, stayed), free=False)
        for check in (FITTED, BATCH)
    }


def check_test_trials(
    found: dict[str, dict[str, float]], twice: FoldTrace, steadiness: Steadiness
) -> tuple[TrialCheck, ...]:
    """Judge the result of `changes_beside_other_trials`, and the drift of each step in `twice`."""
    drifts = {step.name: step.drift for step in twice.steps}
    measured = (
        (FITTED, found[FITTED], "When some test trials are replaced, what is fitted"),
        (BATCH, found[BATCH], "When some test trials are replaced, what the other test trials get"),
        (FITTED, drifts, "When the test trials are given a second time, what they get"),
    )
    failed: dict[str, TrialCheck] = {}
    for check, by_step, subject in measured:
        for step, change in by_step.items():
            if change > LEAST_CHANGE + _OVER_NOISE * steadiness.noise(step):
                detail = f"{subject} at {step} changes by {change:.2g} of its size."
                failed.setdefault(check, TrialCheck(check, FAILED, step, change, detail))
    return tuple(failed.get(check, TrialCheck(check, PASSED)) for check in (FITTED, BATCH))


def _watched(trace: FoldTrace, check: str, stayed: Mask) -> FoldTrace:
    """Keep the parts of each output that one check watches."""

    def parts(step: StepOutput) -> dict[str, np.ndarray]:
        if is_last(step):
            return {n: array[stayed] for n, array in step.parts.items()} if check == BATCH else {}
        if check == FITTED:
            return {name: array for name, array in step.parts.items() if name != contract.TEST}
        tested = step.parts.get(contract.TEST)
        return {} if tested is None else {contract.TEST: tested[stayed]}

    return replace(trace, steps=[replace(step, parts=parts(step)) for step in trace.steps])
