"""A whole cross-validation of the minimum distance to mean classifier, sharing work among folds."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.errors import InputError
from harness.geometry.distances import distances_to_means
from harness.geometry.matrices import congruence
from harness.geometry.whitening import whitener
from harness.solver.anchor import Mapper
from harness.solver.means import Mean, SubsetMeans, mean


@dataclass(frozen=True, eq=False)
class FittedFold:
    """One fold's model, and the distances (test trials, classes) from its means.

    centre, whitener: the mean of all training matrices, and the (p, n) matrix that whitens by
        it; None without recentring.
    """

    means: list[Mean]
    distances: Floats
    centre: Mean | None = None
    whitener: Floats | None = None


def fit_folds(
    covariances: Floats,
    labels: Ints,
    folds: Ints,
    metric: str = "riemann",
    recenter: float | None = None,
    mapping: Mapper = map,
) -> list[FittedFold]:
    """For each fold, fit on the other folds and measure this one's distances.

    covariances: (trials, n, n). labels, folds: (trials,), both counting from 0.
    recenter: the share of variance to keep when whitening by the training mean.
    mapping: `map`, or that of a pool of threads.
    """
    classes = [labels == label for label in range(labels.max() + 1)]
    trainings = [folds != fold for fold in range(folds.max() + 1)]
    _require_every_class(classes, trainings)

    if recenter is None:
        by_class = list(mapping(lambda own: SubsetMeans(covariances[own], metric), classes))

        def fit(train: Mask) -> FittedFold:
            means = [shared.of(train[own]) for shared, own in zip(by_class, classes, strict=True)]
            return FittedFold(means, _distances(means, covariances[~train], metric))
    else:
        pooled = SubsetMeans(covariances, "riemann", mapping)

        def fit(train: Mask) -> FittedFold:
            centre = pooled.of(train)
            transform = whitener(centre.matrix, recenter)
            recentred = congruence(transform, covariances)
            means = [mean(recentred[train & own], metric, measure=False) for own in classes]
            return FittedFold(
                means, _distances(means, recentred[~train], metric), centre, transform
            )

    return list(mapping(fit, trainings))


def _distances(means: list[Mean], covariances: Floats, metric: str) -> Floats:
    return distances_to_means(np.stack([each.matrix for each in means]), covariances, metric)


def _require_every_class(classes: list[Mask], trainings: list[Mask]) -> None:
    for fold, train in enumerate(trainings):
        for label, own in enumerate(classes):
            if not (train & own).any():
                raise InputError(
                    f"Fold {fold} leaves no trial of class {label} to train on. Every class needs "
                    "trials in at least two folds: use stratified folds, or more trials."
                )
