"""Hold a cross-validation to the mathematics, with no second engine involved.

A mean is judged by its gradient norm, and a distance by its definition.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.contract import CrossValidation
from harness.geometry.distances import distances_to_means
from harness.geometry.matrices import congruence
from harness.geometry.means import Mean, gradient_norm, mean
from harness.method import Method
from harness.validation.finding import Finding, worst, worst_index
from harness.validation.geometry_causes import distances_cause, means_cause
from harness.validation.tolerances import geometry_rounding
from harness.validation.whitener_check import check_whitener

NOT_CONVERGED = "a mean that did not converge"


@dataclass(frozen=True, eq=False)
class AuditedFold:
    """The matrices are those that the classifier saw, so recentred where the method does that.

    gradient_norms: (classes,). exact_distances: (test trials, classes), to the engine's means.
    """

    number: int
    test: Floats
    means: Floats
    gradient_norms: Floats
    exact_distances: Floats
    rounding: float


class Arbiter:
    """Judges any result on one set of covariances."""

    def __init__(
        self, covariances: Floats, labels: Ints, folds: Ints, method: Method, threads: int
    ) -> None:
        self.covariances = covariances
        self.labels = labels
        self.folds = folds
        self.method = method
        self.threads = threads
        self.rounding = geometry_rounding(covariances)

    def seen_in(self, result: CrossValidation, fold: int) -> Floats:
        """Every trial's matrix as the classifier of this fold saw it."""
        if result.whiteners is None:
            return self.covariances
        return congruence(result.whiteners[fold], self.covariances)

    @cached_property
    def training_means(self) -> list[Mean]:
        """The mean that each fold should recenter by, with a measured gradient norm."""
        overall = mean(self.covariances, tolerance=1e-2).matrix
        with ThreadPoolExecutor(self.threads) as pool:
            return list(
                pool.map(
                    lambda fold: mean(self.covariances[self.folds != fold], start=overall),
                    range(self.folds.max() + 1),
                )
            )


class Audit:
    """One engine's cross-validation, measured. Each finding blames `name` where it fails."""

    def __init__(self, arbiter: Arbiter, result: CrossValidation) -> None:
        self.arbiter = arbiter
        self.result = result
        with ThreadPoolExecutor(arbiter.threads) as pool:
            self.folds = list(pool.map(self._measure, range(len(result.means))))

    def fit(self, name: str, promised: float) -> Finding:
        norms = np.array([fold.gradient_norms for fold in self.folds])
        allowed = np.array([[promised + fold.rounding] for fold in self.folds])
        fold, label = worst_index(norms, allowed)
        finding = Finding(
            float(norms[fold, label]),
            float(allowed[fold, 0]),
            f"Gradient norm of the class means of {name}, worst in fold {fold}.",
        )
        if finding.agrees:
            return finding
        if not self.result.converged:
            return replace(finding, cause=NOT_CONVERGED, at_fault=name)
        arbiter = self.arbiter
        cause = means_cause(
            self.result.means[fold],
            arbiter.seen_in(self.result, fold),
            arbiter.labels,
            arbiter.folds != fold,
            arbiter.method.metric,
        )
        return replace(finding, cause=cause, at_fault=name)

    def recenter(self, name: str, promised: float) -> Finding:
        arbiter, share = self.arbiter, self.arbiter.method.recenter
        assert share is not None
        allowed = promised + arbiter.rounding
        if self.result.whiteners is None:
            return Finding(math.inf, allowed, f"{name} does not recenter.", "no recentring", name)
        return worst(
            check_whitener(name, fold, whitener, arbiter.training_means[fold], share, allowed)
            for fold, whitener in enumerate(self.result.whiteners)
        )

    def distances(self, name: str, by_fold: list[Floats] | None = None) -> Finding:
        """Judge the result's own distances, or another engine's to the same means."""
        if by_fold is None:
            by_fold = [self.result.distances[self.arbiter.folds == f.number] for f in self.folds]
        errors = np.array(
            [np.abs(d - f.exact_distances).max() for d, f in zip(by_fold, self.folds, strict=True)]
        )
        fold = self.folds[worst_index(errors, np.array([f.rounding for f in self.folds]))[0]]
        finding = Finding(
            float(errors[fold.number]),
            fold.rounding,
            f"Distances of {name} against their definition, worst in fold {fold.number}.",
        )
        if finding.agrees:
            return finding
        cause = distances_cause(by_fold[fold.number], fold.exact_distances, fold.means, fold.test)
        return replace(finding, cause=cause, at_fault=name)

    def _measure(self, fold: int) -> AuditedFold:
        arbiter, metric = self.arbiter, self.arbiter.method.metric
        matrices, means = arbiter.seen_in(self.result, fold), self.result.means[fold]
        tested = arbiter.folds == fold
        norms = [
            gradient_norm(class_mean, matrices[~tested & (arbiter.labels == label)], metric)
            for label, class_mean in enumerate(means)
        ]
        # The Euclidean metric alone has a unit, so its errors grow with the matrices.
        unit = float(np.linalg.norm(matrices, axis=(1, 2)).max()) if metric == "euclid" else 1.0
        return AuditedFold(
            number=fold,
            test=matrices[tested],
            means=means,
            gradient_norms=np.array(norms),
            exact_distances=distances_to_means(means, matrices[tested], metric),
            rounding=arbiter.rounding * unit,
        )
