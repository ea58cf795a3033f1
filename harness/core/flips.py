"""Trials that two engines label differently, and whether they are near ties."""

import math
from dataclasses import dataclass

import numpy as np

from harness.core.trace import Trace
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.step import Step


@dataclass(frozen=True)
class Flip:
    """A trial whose label differs from the reference's.

    margin: how much the reference prefers its class to the engine's.
    bound: the most that the engines' measured errors can move that margin; None if none holds.
    """

    trial: int
    fold: int
    label: int
    reference_predicted: int
    predicted: int
    margin: float
    bound: float | None

    @property
    def explained(self) -> bool:
        """Whether it is a near tie."""
        return self.bound is not None and self.margin <= self.bound

    def finding(self, unbounded: str) -> Finding:
        """Return the margin as an error, with the bound as its tolerance.

        unbounded: the cause to give if there is no bound.
        """
        if self.bound is None:
            detail = f"Trial {self.trial} flips in a fold where no bound holds."
            return Finding(math.inf, abs(self.margin) or 1.0, detail, unbounded)
        detail = (
            f"The margin of flipped trial {self.trial}, against what the residuals account for."
        )
        return Finding(self.margin, self.bound, detail, "" if self.explained else UNKNOWN)


def find_flips(step: Step, reference: Trace, other: Trace, *, bounded: bool) -> list[Flip]:
    """List the trials whose labels differ between two traces, in time order.

    step: the one that gives the labels.
    bounded: False if an earlier step did not pass, since no flip is then a near tie.
    """
    assert step.ties
    problem = reference.at_the_folds
    _, here, there = np.intersect1d(problem.trials, other.at_the_folds.trials, return_indices=True)
    expected = reference.result.per_trial("predicted")
    found = expected.copy()
    found[here] = other.result.per_trial("predicted")[there]
    flips = []
    for fold in np.unique(problem.folds[expected != found]).tolist():
        case = reference.fold_cases(fold)[step]
        costs = step.ties.costs(case)
        if bounded:
            bounds = step.ties.bounds(case, other.fold_cases(fold)[step])
        else:
            bounds = np.full(costs.shape, np.nan)
        for row, index in enumerate(np.flatnonzero(problem.folds == fold)):
            wanted, given = int(expected[index]), int(found[index])
            if wanted == given:
                continue
            bound = float(bounds[row, wanted] + bounds[row, given])
            flips.append(
                Flip(
                    trial=int(problem.trials[index]),
                    fold=fold,
                    label=int(problem.labels[index]),
                    reference_predicted=wanted,
                    predicted=given,
                    margin=float(costs[row, given] - costs[row, wanted]),
                    bound=None if math.isnan(bound) else bound,
                )
            )
    return sorted(flips, key=lambda flip: flip.trial)
