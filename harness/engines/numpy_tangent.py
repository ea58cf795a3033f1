"""The `numpy` engine's tangent-space classifiers and P300."""

from typing import Any

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.engines.folds import tested_in_each
from harness.geometry.distances import distances_to_means
from harness.geometry.elastic_net import solve_elastic_net
from harness.geometry.matrices import congruence
from harness.geometry.svm import solve_svm
from harness.geometry.tangent import tangent_vectors
from harness.geometry.whitening import whitener
from harness.method import Method
from harness.preprocessing.covariances import encode
from harness.preprocessing.prototype import prototype
from harness.solver.anchor import Mapper
from harness.solver.means import Mean, SubsetMeans, mean
from harness.steps.base.glue import normalized, stacked
from harness.steps.base.signature import Values


class TangentSteps:
    """The `numpy` engine's steps for the linear classifiers and for P300."""

    def prototype(self, targets: Floats, *, components: int) -> Floats:
        return prototype(targets, components)

    def tangent_vectors(self, matrices: Floats, *, base: Floats) -> Floats:
        return tangent_vectors(base, matrices)

    def train(self, vectors: Floats, labels: Ints, **settings: Any) -> tuple[Floats, float]:
        return _solve(vectors, labels, settings)

    def score(self, vectors: Floats, *, weights: Floats, intercept: Floats) -> Floats:
        return vectors @ weights + intercept


def run_folds(values: Values, folds: Ints, mapping: Mapper) -> tuple[list[Values], list[Mean]]:
    """Run any method's folds. Return the outputs of each, and every mean that was solved."""
    labels, metric, share = values["labels"], values["metric"], values["recenter"]
    solved: list[Mean] = []
    # Where every fold has the same matrices, their first means share most of the work.
    first_metric = "riemann" if share else metric
    p300 = values["paradigm"] == "p300"
    shared = None if p300 else SubsetMeans(values["covariances"], first_metric, mapping)

    def fold(tested: Mask) -> Values:
        outputs = _with_prototype(values, tested) if p300 else {}
        covariances = outputs["covariances"] if p300 else values["covariances"]

        def mean_of(members: Mask, kind: str) -> Floats:
            if shared and "whitener" not in outputs:
                found = shared.of(members)
            else:
                found = mean(covariances[members], kind, measure=False)
            solved.append(found)
            return found.matrix

        if share:
            outputs["whitener"] = whitener(mean_of(~tested, "riemann"), share)
            covariances = congruence(outputs["whitener"], covariances)
        if values["classifier"] != "mdm":
            base = mean_of(~tested, metric)
            return outputs | _in_tangent_space(covariances, base, values, tested)
        classes = range(labels.max() + 1)
        means = np.stack([mean_of(~tested & (labels == label), metric) for label in classes])
        distances = distances_to_means(means, covariances[tested], metric)
        return outputs | {"means": means, "distances": distances, "predicted": distances.argmin(1)}

    return list(mapping(fold, tested_in_each(folds))), solved


def _with_prototype(values: Values, tested: Mask) -> Values:
    """Return one fold's prototype, and the covariances of all trials with it under them."""
    targets = values["trials"][~tested & (values["labels"] == values["target"])]
    found = prototype(targets, values["components"])
    method = Method(estimator=values["estimator"], lags=values["lags"], tikhonov=values["tikhonov"])
    return {"prototype": found, "covariances": encode(stacked(values["trials"], found), method)}


def _in_tangent_space(covariances: Floats, base: Floats, values: Values, tested: Mask) -> Values:
    """Return the outputs of one fold's steps from the base point to the labels."""
    vectors = tangent_vectors(base, covariances)
    features = normalized(vectors) if values["normalize"] else vectors
    weights, intercept = _solve(features[~tested], values["labels"][~tested], values)
    scores = features[tested] @ weights + intercept
    return {
        "means": base[None],
        "vectors": vectors,
        "weights": weights,
        "intercept": intercept,
        "scores": scores,
        "predicted": (scores > 0).astype(np.int64),
    }


def _solve(vectors: Floats, labels: Ints, settings: Values) -> tuple[Floats, float]:
    """Return the weights and the intercept of the classifier that the settings name."""
    signs = 2.0 * labels - 1
    if settings["classifier"] == "svm":
        return solve_svm(vectors, signs, settings["cost"])
    return solve_elastic_net(vectors, signs, settings["penalty"], settings["l1_ratio"])
