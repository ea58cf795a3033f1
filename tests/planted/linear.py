"""A correct engine for the tangent space and P300, then mistakes and correct variations of it.

Each of those replaces one function, and is named with the method that it is run under.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

from tests.planted import plain

METHODS = {
    "svm": {"classifier": "svm", "cost": 0.1},
    "enlr": {"classifier": "enlr", "penalty": 0.02, "l1_ratio": 0.7},
    "p300": {"paradigm": "p300", "components": 2},
}


def response(targets):
    weights = 1 / (targets**2).sum(axis=(1, 2))
    return (targets * (weights / weights.mean())[:, None, None]).mean(axis=0) * len(targets) ** 0.5


def leading(signal, components):
    return np.linalg.eigh(np.cov(signal))[1][:, -components:].T @ signal


def prototype(targets, *, components):
    return leading(response(targets), components)


def logarithms(matrices, base):
    whitener = plain.apply(lambda values: values**-0.5, base)
    return plain.apply(np.log, whitener @ matrices @ whitener)


def upper(matrices, off_diagonal=2**0.5):
    rows, columns = np.triu_indices(matrices.shape[-1])
    return matrices[:, rows, columns] * np.where(rows == columns, 1, off_diagonal)


def tangent_vectors(matrices, *, base):
    return upper(logarithms(matrices, base))


def solution(model, vectors, labels):
    model.fit(vectors, labels)
    return model.coef_[0], np.ravel(model.intercept_)[0]


def logistic(c, l1_ratio, **settings):
    settings = {"solver": "saga", "tol": 1e-7, "max_iter": 10_000} | settings
    if LogisticRegression().get_params().get("penalty") == "l2":  # scikit-learn before 1.8
        settings["penalty"] = "elasticnet"
    return LogisticRegression(C=c, l1_ratio=l1_ratio, **settings)


def train(vectors, labels, *, classifier, cost, penalty, l1_ratio):
    if classifier == "svm":
        return solution(SVC(kernel="linear", C=cost, tol=1e-7), vectors, labels)
    return solution(logistic(1 / (len(labels) * penalty), l1_ratio), vectors, labels)


def score(vectors, *, weights, intercept):
    return vectors @ weights + intercept


class Planted(NamedTuple):
    """A correct variation has no cause."""

    name: str
    method: str
    stage: str
    cause: str

    def write(self, folder):
        """As an engine file that has this one function."""
        path = folder / f"{self.name}.py"
        path.write_text(f"from tests.planted.linear import {self.name} as {self.stage}\n")
        return path


MISTAKES, VARIATIONS = [], []


def planted(method, stage, cause=""):
    def register(function):
        (MISTAKES if cause else VARIATIONS).append(Planted(function.__name__, method, stage, cause))
        return function

    return register


@planted("svm", "tangent_vectors", "no √2")
def no_root_two(matrices, *, base):
    return upper(logarithms(matrices, base), 1)


@planted("svm", "tangent_vectors", "a base point that saw the test trials")
def base_of_the_batch(matrices, *, base):
    return tangent_vectors(matrices, base=plain.mean(matrices))


@planted("svm", "tangent_vectors", "log-Euclidean")
def difference_of_logarithms(matrices, *, base):
    return upper(plain.apply(np.log, matrices) - plain.apply(np.log, base))


@planted("svm", "tangent_vectors", "by columns")
def lower_triangle(matrices, *, base):
    rows, columns = np.tril_indices(len(base))
    return logarithms(matrices, base)[:, rows, columns] * np.where(rows == columns, 1, 2**0.5)


@planted("svm", "fit", "an arithmetic mean")
def arithmetic_base(covariances, labels):
    return plain.by_class(lambda matrices: matrices.mean(axis=0), covariances, labels)


@planted("svm", "train", "a penalised intercept")
def liblinear_hinge(vectors, labels, *, cost, **_):
    return solution(LinearSVC(C=cost, loss="hinge", tol=1e-7, max_iter=10**6), vectors, labels)


@planted("svm", "train", "squared hinge")
def squared_hinge(vectors, labels, *, cost, **_):
    return solution(LinearSVC(C=cost, intercept_scaling=100, dual=False, tol=1e-8), vectors, labels)


@planted("svm", "train", "1/C for C")
def inverse_cost(vectors, labels, *, cost, **rest):
    return train(vectors, labels, cost=1 / cost, **rest)


@planted("svm", "train", "rho")
def rho_for_intercept(vectors, labels, **settings):
    weights, intercept = train(vectors, labels, **settings)
    return weights, -intercept


@planted("svm", "train", "near the optimum")
def svm_stopped_early(vectors, labels, *, cost, **_):
    return solution(SVC(kernel="linear", C=cost, tol=0.3), vectors, labels)


@planted("svm", "score", "centred over the batch")
def centred_scores(vectors, **model):
    return score(vectors, **model) - score(vectors, **model).mean()


@planted("svm", "score", "positive for the first class")
def negated_scores(vectors, **model):
    return -score(vectors, **model)


@planted("enlr", "train", "a penalised intercept")
def intercept_as_a_feature(vectors, labels, *, penalty, l1_ratio, **_):
    model = logistic(1 / (len(labels) * penalty), l1_ratio, fit_intercept=False)
    weights, _ = solution(model, np.column_stack([vectors, np.ones(len(labels))]), labels)
    return weights[:-1], weights[-1]


@planted("enlr", "train", "C = 1/λ")
def no_count_in_c(vectors, labels, *, penalty, l1_ratio, **_):
    return solution(logistic(1 / penalty, l1_ratio, tol=1e-5), vectors, labels)


@planted("enlr", "train", "standardised features")
def standardised(vectors, labels, **settings):
    scaler = StandardScaler().fit(vectors)
    weights, intercept = train(scaler.transform(vectors), labels, **settings)
    return weights / scaler.scale_, intercept - weights @ (scaler.mean_ / scaler.scale_)


@planted("enlr", "train", "a penalty of 0.026 with an L1 ratio of 0.54")
def no_half_on_the_ridge(vectors, labels, *, penalty, l1_ratio, **rest):
    total = 2 - l1_ratio
    return train(vectors, labels, penalty=penalty * total, l1_ratio=l1_ratio / total, **rest)


@planted("enlr", "score", "probabilities")
def probabilities_as_scores(vectors, **model):
    return 1 / (1 + np.exp(-score(vectors, **model)))


@planted("p300", "prototype", "an unweighted mean")
def unweighted(targets, *, components):
    return leading(targets.mean(axis=0) * len(targets) ** 0.5, components)


@planted("p300", "prototype", "no √ of the number of targets")
def no_root_of_the_count(targets, *, components):
    return prototype(targets, components=components) / len(targets) ** 0.5


@planted("p300", "prototype", "the last principal components")
def smallest_components(targets, *, components):
    return np.linalg.eigh(np.cov(response(targets)))[1][:, :components].T @ response(targets)


@planted("svm", "train")
def libsvm_by_default(vectors, labels, *, cost, **_):
    model = SVC(kernel="linear", C=cost).fit(vectors, labels)
    return model.coef_[0], model.intercept_


@planted("svm", "train")
def primal_programme(vectors, labels, *, cost, **_):
    """No dual at all: the weights, the intercept and the slacks, by SLSQP."""
    (count, size), signs = vectors.shape, 2 * labels[:, None] - 1
    margins = np.hstack([signs * vectors, signs, np.eye(count)])
    found = minimize(
        lambda x: x[:size] @ x[:size] / 2 + cost * x[size + 1 :].sum(),
        np.zeros(size + 1 + count),
        jac=lambda x: np.concatenate([x[:size], [0], np.full(count, cost)]),
        bounds=[(None, None)] * (size + 1) + [(0, None)] * count,
        constraints={"type": "ineq", "fun": lambda x: margins @ x - 1, "jac": lambda _: margins},
        options={"ftol": 1e-12, "maxiter": 500},
    ).x
    return found[:size], found[size]


@planted("enlr", "train")
def saga_by_default(vectors, labels, *, penalty, l1_ratio, **_):
    """Its stopping rule is scikit-learn's own, and it draws new random numbers in each call."""
    return solution(logistic(1 / (len(labels) * penalty), l1_ratio, tol=1e-4), vectors, labels)


@planted("enlr", "train")
def smoothed_lasso(vectors, labels, *, penalty, l1_ratio, **_):
    """No weight is exactly 0."""
    signs = 2 * labels - 1

    def objective(x):
        weights, soft = x[:-1], np.hypot(x[:-1], 1e-4)
        margins = signs * (vectors @ weights + x[-1])
        pulls = -signs / (1 + np.exp(margins)) / len(signs)
        size = l1_ratio * soft.sum() + (1 - l1_ratio) * weights @ weights / 2
        slopes = pulls @ vectors + penalty * (l1_ratio * weights / soft + (1 - l1_ratio) * weights)
        return np.logaddexp(0, -margins).mean() + penalty * size, np.append(slopes, pulls.sum())

    start, options = np.zeros(vectors.shape[1] + 1), {"ftol": 0, "gtol": 1e-6}
    found = minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
    return found[:-1], found[-1]


@planted("p300", "prototype")
def random_signs(targets, *, components):
    signs = np.random.default_rng().choice([-1, 1], (components, 1))
    return signs * prototype(targets, components=components)
