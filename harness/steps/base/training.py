"""The problem that a linear classifier solves, as its check and its causes see it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from harness.arrays import Floats
from harness.geometry.elastic_net import solve_elastic_net
from harness.geometry.optimality import elastic_net_violation, svm_violation
from harness.geometry.svm import solve_svm
from harness.steps.base.step import Case


@dataclass(frozen=True, eq=False)
class Training:
    """A problem, and one engine's solution. signs: the labels as −1 and 1."""

    vectors: Floats
    signs: Floats
    classifier: str
    cost: float
    penalty: float
    l1_ratio: float
    weights: Floats
    intercept: float

    @classmethod
    def of(cls, case: Case) -> Self:
        """Those of the case's fold, whichever step the case is about."""
        method, values, trained = case.method, case.values | case.outputs, case.given
        if "labels" not in trained:
            trained = {
                name: values[name][~np.asarray(case.tested)] for name in ("vectors", "labels")
            }
        return cls(
            trained["vectors"],
            2.0 * trained["labels"] - 1,
            *(method.classifier, method.cost, method.penalty, method.l1_ratio),
            values["weights"],
            float(values["intercept"]),
        )

    @property
    def margins(self) -> Floats:
        return self.signs * (self.vectors @ self.weights + self.intercept)

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.vectors, axis=1).max())

    @property
    def total_multiplier(self) -> float:
        """The SVM's Σ αᵢ, which is ‖w‖² + C Σ ξᵢ at the optimum. 0 for the elastic net."""
        if self.classifier != "svm":
            return 0.0
        return float(self.weights @ self.weights + self.cost * (1 - self.margins).clip(0).sum())

    def violation(self) -> float:
        solution = self.vectors, self.signs, self.weights, self.intercept
        if self.classifier == "svm":
            return svm_violation(*solution, self.cost)
        return elastic_net_violation(*solution, self.penalty, self.l1_ratio)

    def solved(self) -> Self:
        """The same problem, with a solution that is exact to nearly rounding."""
        weights, intercept = (
            solve_svm(self.vectors, self.signs, self.cost)
            if self.classifier == "svm"
            else solve_elastic_net(self.vectors, self.signs, self.penalty, self.l1_ratio)
        )
        return replace(self, weights=weights, intercept=intercept)
