"""Trials that two engines label differently, and whether they are near ties."""

import math
from dataclasses import dataclass

import numpy as np

from harness.crval.engine_run import EngineRun
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.step import Step
from harness.validation.audit import Audit


@dataclass(frozen=True)
class Flip:
    """margin: how much the reference prefers its class to the engine's.
    bound: the most that measured residuals can move that margin; None if a stage differs.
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
        return self.bound is not None and self.margin <= self.bound

    def finding(self, unbounded: str) -> Finding:
        if self.bound is None:
            detail = f"Trial {self.trial} flips in a fold where no bound holds."
            return Finding(math.inf, abs(self.margin) or 1.0, detail, unbounded)
        detail = (
            f"The margin of flipped trial {self.trial}, against what the residuals account for."
        )
        return Finding(self.margin, self.bound, detail, "" if self.explained else UNKNOWN)


def find_flips(
    step: Step, reference: Audit, ours: EngineRun, engine: Audit | None, theirs: EngineRun
) -> list[Flip]:
    """step: the one that gives labels. engine: None if a step differs, when no bound holds."""
    assert step.ties
    _, here, there = np.intersect1d(ours.trials, theirs.trials, return_indices=True)
    expected = ours.result.per_trial("predicted")
    found = expected.copy()
    found[here] = theirs.result.per_trial("predicted")[there]
    flips = []
    for fold in map(int, np.unique(ours.result.folds[expected != found])):
        case, rows = reference.cases(ours, fold)[step], np.flatnonzero(ours.result.folds == fold)
        costs = step.ties.costs(case)
        bounds = (
            step.ties.bounds(case, engine.cases(theirs, fold)[step]) if engine else costs * np.nan
        )
        for index, cost, bound in zip(rows, costs, bounds, strict=True):
            pair = wanted, given = int(expected[index]), int(found[index])
            if wanted != given:
                most = float(bound[wanted] + bound[given])
                place = int(ours.trials[index]), fold, int(ours.labels[index])
                margin = float(cost[given] - cost[wanted])
                flips.append(Flip(*place, *pair, margin, None if math.isnan(most) else most))
    return sorted(flips, key=lambda flip: flip.trial)
