"""The problem that a linear classifier solves, as its check and its causes see it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from harness.arrays import Floats
from harness.geometry.elastic_net import solve_elastic_net
from harness.geometry.optimality import elastic_net_violation, svm_violation
from harness.geometry.svm import solve_svm
from harness.steps.base.step import Case
from harness.steps.base.tolerances import CONSTANTS

# Where LIBSVM stops in scikit-learn.
_STRICT = 1e-3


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
        """Return the problem and the solution of the case's fold, whichever step the case is of."""
        method, values = case.method, case.values | case.outputs
        if "labels" in case.given:
            vectors, labels = case.given["vectors"], case.given["labels"]
        else:
            trained = ~np.asarray(case.tested)
            vectors, labels = values["vectors"][trained], values["labels"][trained]
        return cls(
            vectors=vectors,
            signs=2.0 * labels - 1,
            classifier=method.classifier,
            cost=method.cost,
            penalty=method.penalty,
            l1_ratio=method.l1_ratio,
            weights=values["weights"],
            intercept=float(values["intercept"]),
        )

    @property
    def margins(self) -> Floats:
        """Each training trial's score times its sign, (trials,). It is positive if right."""
        return self.signs * (self.vectors @ self.weights + self.intercept)

    @property
    def radius(self) -> float:
        """The norm of the longest vector."""
        return float(np.linalg.norm(self.vectors, axis=1).max())

    @property
    def total_multiplier(self) -> float:
        """The SVM's Σ αᵢ, which is ‖w‖² + C Σ ξᵢ at the optimum. 0 for the elastic net."""
        if self.classifier != "svm":
            return 0.0
        return float(self.weights @ self.weights + self.cost * (1 - self.margins).clip(0).sum())

    def violation(self) -> float:
        """Return how far the solution is from the problem's optimality conditions."""
        solution = self.vectors, self.signs, self.weights, self.intercept
        if self.classifier == "svm":
            return svm_violation(*solution, self.cost)
        return elastic_net_violation(*solution, self.penalty, self.l1_ratio)

    def solved(self) -> Self:
        """Return the same problem, with a solution that is exact to nearly rounding."""
        weights, intercept = (
            solve_svm(self.vectors, self.signs, self.cost)
            if self.classifier == "svm"
            else solve_elastic_net(self.vectors, self.signs, self.penalty, self.l1_ratio)
        )
        return replace(self, weights=weights, intercept=intercept)


def strict_tolerance(training: Training, epsilon: float) -> float:
    """Return the violation that any right solver may leave: LIBSVM's own, plus rounding."""
    scores = np.abs(training.vectors) @ np.abs(training.weights) + abs(training.intercept)
    rounding = CONSTANTS * epsilon * np.sqrt(len(training.weights)) * scores.max()
    return float(_STRICT + rounding)
