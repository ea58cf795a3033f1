"""SPD Learn's own geometry, for `conform`. Install it with `pip install spd-learn`.

Its geodesics are pyRiemann's. Its log-Euclidean maps are left out: by its manual their vectors are
differences of logarithms, and not velocities.
"""

from spd_learn import functional

ARRAYS = "torch"
BATCHED = ["distance", "log_map", "exp_map", "transport", "matrix_log", "matrix_exp", "rectify"]

DISTANCES = {
    "riemann": functional.airm_distance,
    "logeuclid": functional.log_euclidean_distance,
    "logchol": functional.log_cholesky_distance,
    "wasserstein": functional.bures_wasserstein_distance,
}
TRANSPORTS = {
    "riemann": functional.parallel_transport_airm,
    "logeuclid": functional.parallel_transport_lem,
    "logchol": functional.parallel_transport_log_cholesky,
}
METRICS = {"distance": list(DISTANCES), "mean": list(DISTANCES), "transport": list(TRANSPORTS)}

matrix_log = functional.matrix_log.apply
matrix_exp = functional.matrix_exp.apply
matrix_sqrt = functional.matrix_sqrt.apply


def matrix_power(matrix, *, power):
    return functional.matrix_power.apply(matrix, power)


def rectify(matrix, *, floor):
    return functional.clamp_eigvals.apply(matrix, floor)


def distance(a, b, *, metric):
    return DISTANCES[metric](a, b)


def mean(matrices, *, weights, metric):
    weights = matrices.new_ones(len(matrices)) if weights is None else weights
    weights = weights / weights.sum()
    if metric == "riemann":
        return functional.frechet_mean(matrices, max_iter=50, weights=weights[:, None, None])[0]
    if metric == "logeuclid":
        return functional.log_euclidean_mean(weights[None], matrices)[0]
    if metric == "logchol":
        return functional.log_cholesky_mean(matrices, weights)
    return functional.bures_wasserstein_mean(matrices, weights)


def log_map(matrix, *, base):
    return functional.log_map_airm(base, matrix)


def exp_map(vector, *, base):
    return functional.exp_map_airm(base, vector)


def transport(vector, *, start, end, metric):
    return TRANSPORTS[metric](vector, start, end)
