"""Seeded positive definite matrices, and a judge of their means."""

import numpy as np
from scipy.linalg import expm, solve_triangular


def symmetric(rng, *shape):
    """(..., n, n) for the shape (..., n), with eigenvalues that fill about −1 to 1."""
    noise = rng.normal(size=(*shape, shape[-1]))
    return (noise + noise.mT) / np.sqrt(8 * shape[-1])


def mixing(rng, size, condition=1e3):
    """A matrix W for which W Wᵀ has that condition number."""
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    return rotation * np.geomspace(1, condition**-0.5, size)


def matrices(seed, count, size, reach=1.8, condition=1e3):
    """Whitened by their mean, they have log eigenvalues within about ±reach, as EEG does."""
    rng = np.random.default_rng(seed)
    factors = mixing(rng, size, condition) @ expm(reach / 2 * symmetric(rng, count, size))
    return factors @ factors.mT


def labelled(seed, count, size, classes=2, folds=4):
    """Matrices whose classes differ, with labels and stratified folds."""
    labels = np.arange(count) % classes
    gains = np.exp(0.2 * np.random.default_rng(seed).normal(size=(classes, size)))[labels]
    covariances = gains[:, :, None] * matrices(seed, count, size, condition=100) * gains[:, None]
    return covariances, labels, np.arange(count) // classes % folds


def true_gradient(root, covariances):
    """At root · rootᵀ, for a lower triangular root, by decompositions and no code of ours."""
    whitened = [solve_triangular(root, np.linalg.cholesky(c), lower=True) for c in covariances]
    vectors, values, _ = np.linalg.svd(whitened)
    return (vectors * 2 * np.log(values)[:, None] @ vectors.mT).mean(axis=0)


def true_gradient_norm(mean, covariances):
    return np.linalg.norm(true_gradient(np.linalg.cholesky(mean), covariances))
