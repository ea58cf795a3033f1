"""The mean by Bini and Iannazzo's Richardson iteration, on Cholesky factors"""

import numpy as np
import plain


def richardson(matrices):
    factor = np.linalg.cholesky(matrices[0])
    while True:
        whitener = np.linalg.inv(factor)
        values, vectors = np.linalg.eigh(whitener @ matrices @ whitener.T)
        gradient = (vectors * np.log(values)[:, None] @ vectors.mT).mean(axis=0)
        if np.linalg.norm(gradient) < 1e-7:
            return factor @ factor.T
        spread = np.maximum(values[:, -1] / values[:, 0], 1 + 1e-9)
        step = 2 / np.mean((spread + 1) / (spread - 1) * np.log(spread))
        factor = factor @ plain.apply(np.exp, step * gradient / 2)


def fit(covariances, labels):
    return plain.by_class(richardson, covariances, labels)
