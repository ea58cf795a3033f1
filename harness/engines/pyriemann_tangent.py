"""pyRiemann's `TangentSpace` under scikit-learn's linear classifiers, and the P300 prototype."""

from __future__ import annotations

import threading
from contextlib import nullcontext
from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import normalize
from sklearn.svm import SVC

from harness.arrays import Floats, Ints, Mask
from harness.engines import pyriemann_modules
from harness.preprocessing.lags import embed_lags
from harness.steps.base.glue import stacked
from harness.steps.base.signature import Values

Covariances = pyriemann_modules.load("estimation").Covariances
TangentSpace = pyriemann_modules.load("tangentspace").TangentSpace

# saga alone takes both penalties. It is far slower than the other two, and on normalized vectors
# it stops far from the optimum.
_SOLVERS: dict[float, dict[str, Any]] = {
    0: {"solver": "lbfgs", "tol": 1e-8, "max_iter": 10_000},
    1: {"solver": "liblinear", "tol": 1e-9, "max_iter": 1000},
}
_SAGA = {"solver": "saga", "tol": 1e-6, "max_iter": 20_000}
# liblinear has one random generator for all threads, so folds side by side would not repeat.
_LIBLINEAR = threading.Lock()
# scikit-learn 1.10 deprecates `C` and liblinear, for `alpha` and a solver of any elastic net.
_TAKES_ALPHA = "alpha" in LogisticRegression().get_params()
_NEWTON = {"solver": "newton-cd", "tol": 1e-9, "max_iter": 1000}


class TangentSteps:
    """The `pyriemann` engine's steps for the linear classifiers and for P300."""

    def prototype(self, targets: Floats, *, components: int) -> Floats:
        weights = np.linalg.norm(targets, axis=(1, 2)) ** -2
        response = np.average(targets, axis=0, weights=weights) * np.sqrt(len(targets))
        if len(response) <= components:
            return response
        return PCA(components, svd_solver="full").fit(response.T).components_ @ response

    def tangent_vectors(self, matrices: Floats, *, base: Floats) -> Floats:
        space = TangentSpace().fit(np.eye(len(base))[None])
        space.reference_ = base
        return space.transform(matrices)

    def train(self, vectors: Floats, labels: Ints, **settings: Any) -> tuple[Floats, float]:
        model = _fitted(vectors, labels, settings)
        return model.coef_[0], model.intercept_[0]

    def score(self, vectors: Floats, *, weights: Floats, intercept: Floats) -> Floats:
        model = LogisticRegression()
        model.coef_, model.intercept_ = weights[None], np.reshape(intercept, 1)
        return model.decision_function(vectors)

    def p300_fold(self, values: Values, tested: Mask) -> Values:
        """Return one fold's prototype, and the covariances of all trials with it under them."""
        targets = values["trials"][~tested & (values["labels"] == values["target"])]
        prototype = self.prototype(targets, components=values["components"])
        trials = embed_lags(stacked(values["trials"], prototype), values["lags"])
        estimator = Covariances(values["estimator"], assume_centered=values["estimator"] == "scm")
        covariances = estimator.transform(trials) + values["tikhonov"] * np.eye(trials.shape[1])
        return {"prototype": prototype, "covariances": covariances}

    def tangent_fold(self, covariances: Floats, values: Values, tested: Mask) -> Values:
        """Return the outputs of one fold's steps from the base point to the labels."""
        metric = values["metric"]
        space = TangentSpace(metric if metric == "riemann" else {"mean": metric, "map": "riemann"})
        train = space.fit_transform(covariances[~tested])
        test = space.transform(covariances[tested])
        vectors = np.empty((len(tested), train.shape[1]))
        vectors[~tested], vectors[tested] = train, test
        if values["normalize"]:
            train = normalize(train) * train.shape[1]
            test = normalize(test) * test.shape[1]
        model = _fitted(train, values["labels"][~tested], values)
        return {
            "means": space.reference_[None],
            "vectors": vectors,
            "weights": model.coef_[0],
            "intercept": model.intercept_[0],
            "scores": model.decision_function(test),
            "predicted": model.predict(test),
        }


def _fitted(vectors: Floats, labels: Ints, settings: Values) -> Any:
    """Return the scikit-learn classifier that the settings name, fitted."""
    if settings["classifier"] == "svm":
        return SVC(kernel="linear", C=settings["cost"]).fit(vectors, labels)
    ratio = settings["l1_ratio"]
    if _TAKES_ALPHA:
        solver = _NEWTON if ratio else _SOLVERS[0]
        alpha = len(labels) * settings["penalty"]
        return LogisticRegression(alpha=alpha, l1_ratio=ratio, **solver).fit(vectors, labels)
    model = LogisticRegression(
        C=1 / (len(labels) * settings["penalty"]), random_state=0, **_SOLVERS.get(ratio, _SAGA)
    )
    # liblinear alone penalises the intercept, by λ over this scaling.
    model.set_params(intercept_scaling=1e4 * max(10, settings["penalty"]))
    # Up to scikit-learn 1.7, `penalty` says which one applies, and `l1_ratio` is for both at once.
    if model.get_params().get("penalty") == "l2":
        model.set_params(penalty={0: "l2", 1: "l1"}.get(ratio, "elasticnet"))
        ratio = ratio if 0 < ratio < 1 else None
    with _LIBLINEAR if model.solver == "liblinear" else nullcontext():
        model.set_params(l1_ratio=ratio).fit(vectors, labels)
    # saga watches only its weights, so if they stay 0 it stops with the intercept still moving.
    if model.solver == "saga" and not model.coef_.any():
        return LogisticRegression(tol=1e-8).fit(np.zeros_like(vectors), labels)
    return model
