"""geoopt's SPD manifold, for `conform`. Install it with `pip install geoopt`."""

from geoopt import SymmetricPositiveDefinite, linalg

ARRAYS = "torch"
BATCHED = True
METRICS = {"distance": ["riemann", "logeuclid", "logdet"]}

NAMES = {"riemann": "AIM", "logeuclid": "LEM", "logdet": "SM"}
MANIFOLD = SymmetricPositiveDefinite()

matrix_log, matrix_exp, matrix_sqrt = linalg.sym_logm, linalg.sym_expm, linalg.sym_sqrtm


def distance(a, b, *, metric):
    return SymmetricPositiveDefinite(NAMES[metric]).dist(a, b)


def log_map(matrix, *, base):
    return MANIFOLD.logmap(base, matrix)


def exp_map(vector, *, base):
    return MANIFOLD.expmap(base, vector)


def transport(vector, *, start, end):
    return MANIFOLD.transp(start, end, vector)
