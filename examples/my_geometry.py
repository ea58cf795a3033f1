"""Geometry of your own: any of the functions that `conform` checks."""

import numpy as np
from scipy.linalg import eigh

METRICS = ("logeuclid",)


def on_eigenvalues(function, matrix):
    values, vectors = eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def distance(a, b, *, metric):
    return np.linalg.norm(on_eigenvalues(np.log, a) - on_eigenvalues(np.log, b))


def mean(matrices, *, weights, metric):
    logs = [on_eigenvalues(np.log, matrix) for matrix in matrices]
    return on_eigenvalues(np.exp, np.average(logs, axis=0, weights=weights))


def log_map(matrix, *, base, metric):
    return on_eigenvalues(np.log, matrix) - on_eigenvalues(np.log, base)
