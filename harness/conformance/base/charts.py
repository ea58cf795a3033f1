"""Coordinates that several functions share: those of the flat metrics, and Wasserstein's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness.conformance.base.algebra import (
    Numbers,
    cholesky,
    congruence,
    exp,
    expm,
    inverse,
    log,
    log1p,
    logm,
    powm,
    spectrum,
    whitened,
)


class Chart(NamedTuple):
    """Coordinates in which a metric is the Euclidean one, so that its geodesics are straight.

    into, back: from a matrix to its coordinates, and back.
    push, pull: the same for a tangent vector, as (base, vector); the derivatives of those two.
    """

    into: Callable[[Numbers], Numbers]
    back: Callable[[Numbers], Numbers]
    push: Callable[[Numbers, Numbers], Numbers]
    pull: Callable[[Numbers, Numbers], Numbers]


def _in_eigenbasis(base: Numbers, vector: Numbers, gain: Callable[..., Numbers]) -> Numbers:
    """Multiply each entry by a function of the larger and the smaller of its two eigenvalues."""
    values, vectors = spectrum(base)
    gains = gain(np.maximum.outer(values, values), np.minimum.outer(values, values))
    return congruence(vectors, congruence(vectors.T, vector) * gains)


def _slope_of_log(high: Numbers, low: Numbers) -> Numbers:
    """(log high − log low) / (high − low), with no cancellation where they are close."""
    excess = (high - low) / low + 1e-100
    return log1p(excess) / excess / low


def _push_factor(base: Numbers, vector: Numbers) -> Numbers:
    inner = whitened(vector, base)
    return cholesky(base) @ (np.tril(inner) - np.diag(np.diag(inner)) / 2)


def _pull_factor(base: Numbers, change: Numbers) -> Numbers:
    half = change @ cholesky(base).T
    return half + half.T


def _on_diagonal(function: Callable[[Numbers], Numbers], matrix: Numbers) -> Numbers:
    return np.tril(matrix, -1) + np.diag(function(np.diag(matrix)))


def _gram(factor: Numbers) -> Numbers:
    return factor @ factor.T


def _push_log_factor(base: Numbers, vector: Numbers) -> Numbers:
    return _on_diagonal(lambda d: d / np.diag(cholesky(base)), _push_factor(base, vector))


def _pull_log_factor(base: Numbers, change: Numbers) -> Numbers:
    return _pull_factor(base, _on_diagonal(lambda d: d * np.diag(cholesky(base)), change))


FLAT = {
    "euclid": Chart(lambda m: m, lambda m: m, lambda _, v: v, lambda _, v: v),
    "logeuclid": Chart(
        logm,
        expm,
        lambda base, v: _in_eigenbasis(base, v, _slope_of_log),
        lambda base, v: _in_eigenbasis(base, v, lambda *pair: 1 / _slope_of_log(*pair)),
    ),
    "harmonic": Chart(
        inverse,
        inverse,
        lambda base, v: -congruence(inverse(base), v),
        lambda base, v: -congruence(base, v),
    ),
    "chol": Chart(cholesky, _gram, _push_factor, _pull_factor),
    "logchol": Chart(
        lambda m: _on_diagonal(log, cholesky(m)),
        lambda m: _gram(_on_diagonal(exp, m)),
        _push_log_factor,
        _pull_log_factor,
    ),
}


def optimal_map(start: Numbers, end: Numbers) -> Numbers:
    """The positive definite T with T start T = end: Wasserstein's cheapest way between them."""
    factor = cholesky(start)
    return congruence(inverse(factor).T, powm(congruence(factor.T, end), 0.5))


def lyapunov(base: Numbers, vector: Numbers) -> Numbers:
    """The symmetric S with S base + base S = vector."""
    return _in_eigenbasis(base, vector, lambda high, low: 1 / (high + low))
