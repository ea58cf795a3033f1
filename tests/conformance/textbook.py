"""Every function of the contract, from the papers' formulas on SciPy's general matrix functions.

It shares no code with the suite, and takes no care over rounding: the suite must pass it.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import cholesky, eigh, eigvalsh, expm, inv, solve_sylvester

FLAT = ("euclid", "logeuclid", "harmonic", "chol", "logchol")
CURVED = ("riemann", *FLAT, "wasserstein")
METRICS = {
    "distance": (
        *CURVED,
        *("logdet", "kullback", "kullback_right", "kullback_sym", "thompson", "vonneumann"),
    ),
    "mean": (*CURVED, "logdet", "kullback_sym", "thompson", "alm"),
    "geodesic": (*CURVED, "logdet", "kullback_sym", "thompson"),
    **dict.fromkeys(("log_map", "exp_map", "transport"), CURVED),
}
METRICS["pairwise_distances"] = METRICS["distance"]


def apply(function, matrix):
    values, vectors = eigh(matrix)
    return vectors @ np.diag(function(values)) @ vectors.T


def logm(matrix):
    return apply(np.log, matrix)


def power_of(matrix, power):
    return apply(lambda values: values**power, matrix)


def sqrtm(matrix):
    return linalg.sqrtm(matrix).real


def around(base, function, matrix):
    root, inverse_root = power_of(base, 0.5), power_of(base, -0.5)
    return root @ function(inverse_root @ matrix @ inverse_root) @ root


def into(matrix, metric):
    if metric in ("chol", "logchol"):
        factor = cholesky(matrix, lower=True)
        if metric == "logchol":
            np.fill_diagonal(factor, np.log(factor.diagonal()))
        return factor
    return {"euclid": np.array, "logeuclid": logm, "harmonic": inv}[metric](matrix)


def back(point, metric):
    if metric in ("chol", "logchol"):
        factor = point.copy()
        if metric == "logchol":
            np.fill_diagonal(factor, np.exp(factor.diagonal()))
        return factor @ factor.T
    return {"euclid": np.array, "logeuclid": expm, "harmonic": inv}[metric](point)


def pull(base, change, metric):
    if metric == "logeuclid":
        return linalg.expm_frechet(logm(base), change, compute_expm=False)
    if metric in ("chol", "logchol"):
        factor, change = cholesky(base, lower=True), change.copy()
        if metric == "logchol":
            np.fill_diagonal(change, change.diagonal() * factor.diagonal())
        return factor @ change.T + change @ factor.T
    return change if metric == "euclid" else -base @ change @ base


def push(base, vector, metric):
    if metric == "logeuclid":
        values, vectors = eigh(base)
        row, column = np.meshgrid(values, values)
        same = np.isclose(row, column, rtol=1e-9, atol=0)
        slopes = np.where(same, 1 / row, np.log(row / column) / np.where(same, 1, row - column))
        return vectors @ (slopes * (vectors.T @ vector @ vectors)) @ vectors.T
    if metric in ("chol", "logchol"):
        factor = cholesky(base, lower=True)
        inner = np.tril(inv(factor) @ vector @ inv(factor).T)
        change = factor @ (inner - np.diag(inner.diagonal()) / 2)
        if metric == "logchol":
            np.fill_diagonal(change, change.diagonal() / factor.diagonal())
        return change
    return vector if metric == "euclid" else -inv(base) @ vector @ inv(base)


def logdet(matrix):
    return np.linalg.slogdet(matrix)[1]


def kullback(a, b):
    return (np.trace(inv(b) @ a) - len(a) + logdet(b) - logdet(a)) / 2


def distance(a, b, *, metric):
    if metric in FLAT:
        return np.linalg.norm(into(a, metric) - into(b, metric))
    if metric in ("riemann", "thompson"):
        return np.linalg.norm(np.log(eigvalsh(a, b)), 2 if metric == "riemann" else np.inf)
    if metric.startswith("kullback"):
        return (metric != "kullback_right") * kullback(a, b) + (metric != "kullback") * kullback(
            b, a
        )
    if metric == "logdet":
        square = logdet((a + b) / 2) - (logdet(a) + logdet(b)) / 2
    elif metric == "vonneumann":
        square = np.trace((a - b) @ (logm(a) - logm(b))) / 2
    else:
        square = np.trace(a + b - 2 * sqrtm(sqrtm(a) @ b @ sqrtm(a)))
    return np.sqrt(max(square, 0))


def pairwise_distances(matrices, *, metric):
    return [[distance(a, b, metric=metric) for b in matrices] for a in matrices]


def settle(step, start, tolerance=1e-9):
    for _ in range(500):
        start, before = step(start), start
        start = (start + start.T) / 2
        if abs(eigvalsh(start, before) - 1).max() < max(tolerance, 1e-14 * np.linalg.cond(start)):
            break
    return start


def mean(matrices, *, weights, metric):
    def blend(function):
        return np.average([function(matrix) for matrix in matrices], axis=0, weights=weights)

    if metric in FLAT:
        return back(blend(lambda matrix: into(matrix, metric)), metric)
    arithmetic = blend(np.array)
    if metric == "kullback_sym":
        return geodesic(arithmetic, inv(blend(inv)), position=0.5, metric="riemann")
    if metric == "logdet":
        return settle(lambda m: inv(blend(lambda c: inv((c + m) / 2))), arithmetic, 1e-6)
    if metric == "thompson":
        return inductive(matrices, np.ones(len(matrices)) if weights is None else weights)
    metric = metric.replace("alm", "riemann")

    def step(m):
        return exp_map(blend(lambda c: log_map(c, base=m, metric=metric)), base=m, metric=metric)

    return settle(step, arithmetic, 1e-7)


def inductive(matrices, weights):
    point, seen = matrices[0], 0
    for _ in range(2 + 100 // len(matrices)):
        for matrix, weight in zip(matrices, weights, strict=True):
            seen += weight
            low, high = eigvalsh(matrix, point)[[0, -1]] * [1, 1 + 1e-6]
            lower, higher = low ** (weight / seen), high ** (weight / seen)
            point = (higher - lower) * matrix + (high * lower - low * higher) * point
            point /= high - low
    return point


def power_mean(matrices, *, weights, power):
    if power == 0:
        return mean(matrices, weights=weights, metric="riemann")
    if power < 0:
        return inv(power_mean(np.linalg.inv(matrices), weights=weights, power=-power))

    def step(m):
        parts = [geodesic(m, c, position=power, metric="riemann") for c in matrices]
        return np.average(parts, axis=0, weights=weights)

    return settle(step, np.average(matrices, axis=0, weights=weights), 1e-6 * power)


def median(matrices, *, weights):
    weights = np.ones(len(matrices)) if weights is None else weights

    def step(m):
        lengths = np.maximum([distance(m, c, metric="riemann") for c in matrices], 1e-12)
        vectors = [log_map(c, base=m, metric="riemann") for c in matrices]
        pulled = np.average(vectors, axis=0, weights=weights / lengths)
        return exp_map(pulled, base=m, metric="riemann")

    return settle(step, np.average(matrices, axis=0, weights=weights), 1e-5)


def geodesic(a, b, *, position, metric):
    if metric in FLAT:
        return back((1 - position) * into(a, metric) + position * into(b, metric), metric)
    if metric in ("logdet", "kullback_sym"):
        return mean([a, b], weights=[1 - position, position], metric=metric)
    if metric == "wasserstein":
        cross = sqrtm(a @ b) + sqrtm(b @ a)
        return (1 - position) ** 2 * a + position**2 * b + position * (1 - position) * cross
    return around(a, lambda matrix: power_of(matrix, position), b)


def log_map(matrix, *, base, metric):
    if metric in FLAT:
        return pull(base, into(matrix, metric) - into(base, metric), metric)
    if metric == "wasserstein":
        return sqrtm(base @ matrix) + sqrtm(matrix @ base) - 2 * base
    return around(base, logm, matrix)


def exp_map(vector, *, base, metric):
    if metric in FLAT:
        return back(into(base, metric) + push(base, vector, metric), metric)
    if metric == "wasserstein":
        solved = solve_sylvester(base, base, vector)
        return base + vector + solved @ base @ solved
    return around(base, expm, vector)


def transport(vector, *, start, end, metric):
    if metric in FLAT:
        return pull(end, push(start, vector, metric), metric)
    if metric == "wasserstein":
        return by_christoffel(vector, start, end)
    carrier = around(start, sqrtm, end) @ inv(start)
    return carrier @ vector @ carrier.T


def by_christoffel(vector, start, end, steps=12):
    """Wasserstein's equation of a parallel field, by the midpoint rule and one extrapolation."""
    first = log_map(end, base=start, metric="wasserstein")
    bend = end - start - first

    def slope(position, field):
        point = start + position * first + position**2 * bend
        values, vectors = eigh(point)
        turned = vectors.T @ np.stack([first + 2 * position * bend, field]) @ vectors
        heading, carried = turned / np.add.outer(values, values)
        half = vectors @ (heading * values) @ carried @ vectors.T
        return half + half.T

    def integrate(count):
        field = vector
        for step in range(count):
            midway = field + slope(step / count, field) / count / 2
            field = field + slope((step + 0.5) / count, midway) / count
        return field

    return (4 * integrate(2 * steps) - integrate(steps)) / 3


def tangent_vectors(matrices, *, base):
    whitener, size = power_of(base, -0.5), len(base)
    entries = [(i, j) for i in range(size) for j in range(i, size)]
    logarithms = (logm(whitener @ matrix @ whitener) for matrix in matrices)
    return [[each[i, j] * (1 if i == j else 2**0.5) for i, j in entries] for each in logarithms]


def csp(covariances, labels, *, count):
    ratios, filters = eigh(*(covariances[labels == label].mean(axis=0) for label in (0, 1)))
    return filters.T[np.argsort(-abs(np.log(ratios)))[:count]]


def xdawn(trials, labels, *, count):
    evoked = trials[labels == 1].mean(axis=0)
    total = np.atleast_2d(np.cov(np.hstack(trials)))
    return -3 * eigh(evoked @ evoked.T, total)[1].T[::-1][:count]


def ajd(matrices):
    """Whiten by the mean, then take the eigenvectors of a blend of the matrices."""
    whitener = power_of(matrices.mean(axis=0), -0.5)
    white = whitener @ matrices @ whitener
    blend = np.tensordot(np.cos(np.arange(len(white)) * 2.4), white, 1)
    return eigh(blend)[1].T @ whitener


def matrix_log(matrix):
    return logm(matrix)


def matrix_exp(matrix):
    return expm(matrix)


def matrix_sqrt(matrix):
    return sqrtm(matrix)


def matrix_power(matrix, *, power):
    return power_of(matrix, power)


def rectify(matrix, *, floor):
    return apply(lambda values: values.clip(floor), matrix)


class Nearest:
    def fit(self, matrices, labels):
        self.means = {label: matrices[labels == label].mean(axis=0) for label in set(labels)}

    def predict(self, matrices):
        means = self.means
        return [min(means, key=lambda label: kullback(matrix, means[label])) for matrix in matrices]


ESTIMATOR = Nearest()
