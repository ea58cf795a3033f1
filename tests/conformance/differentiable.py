"""Every function of the contract with a right gradient, on PyTorch's or JAX's arrays.

It runs where that library is: `python -m tests.conformance.differentiable torch` prints, as JSON,
what the suite says of these functions and of planted wrong gradients. Sizes may follow.
"""

import json
import sys
from functools import partial

import numpy as np

from harness.engines.geometry.entries import FUNCTIONS
from harness.engines.geometry.python_calls import evaluate_python
from tests.conformance.support import entries_of, judged

ARRAYS = sys.argv[1]
METRICS = ("riemann",)

if ARRAYS == "torch":
    import torch as xp

    detach = xp.Tensor.detach

    class OnEigenvalues(xp.autograd.Function):
        @staticmethod
        def forward(context, function, slope, matrix):
            context.kept = function, slope, *xp.linalg.eigh(matrix)
            values, vectors = context.kept[2:]
            return vectors * function(values) @ vectors.T

        @staticmethod
        def backward(context, upstream):
            return None, None, derivative(*context.kept, upstream)

    on_eigenvalues = OnEigenvalues.apply
else:
    import jax
    import jax.numpy as xp

    detach = jax.lax.stop_gradient

    @partial(jax.custom_jvp, nondiff_argnums=(0, 1))
    def on_eigenvalues(function, slope, matrix):
        values, vectors = xp.linalg.eigh(matrix)
        return vectors * function(values) @ vectors.T

    @on_eigenvalues.defjvp
    def _(function, slope, primals, tangents):
        change = derivative(function, slope, *xp.linalg.eigh(*primals), *tangents)
        return on_eigenvalues(function, slope, *primals), change


def derivative(function, slope, values, vectors, direction):
    """Daleckii and Krein's formula."""
    gaps = values[:, None] - values
    close = abs(gaps) <= xp.finfo(values.dtype).eps ** 0.5 * (abs(values)[:, None] + abs(values))
    close = close | (abs(gaps) <= 1e3 * xp.finfo(values.dtype).eps * (function is xp.exp))
    chords = (function(values)[:, None] - function(values)) / xp.where(close, 1, gaps)
    gains = xp.where(close, slope((values[:, None] + values) / 2), chords)
    return vectors @ (gains * (vectors.T @ direction @ vectors)) @ vectors.T


def is_diagonal(matrix):
    return xp.eye(len(matrix)) == 1


def matrix_log(matrix):
    return on_eigenvalues(xp.log, lambda values: 1 / values, matrix)


def matrix_exp(matrix):
    return on_eigenvalues(xp.exp, xp.exp, matrix)


def matrix_power(matrix, *, power):
    return on_eigenvalues(lambda x: x**power, lambda x: power * x ** (power - 1), matrix)


def matrix_sqrt(matrix):
    return matrix_power(matrix, power=0.5)


def rectify(matrix, *, floor):
    return on_eigenvalues(lambda values: values.clip(floor), lambda x: x > floor, matrix)


def whiten(matrix, base, power=-0.5):
    root = matrix_power(base, power=power)
    return root @ matrix @ root


def distance(a, b):
    return xp.linalg.norm(xp.log(xp.linalg.eigvalsh(whiten(a, b))))


def pairwise_distances(matrices):
    def entry(row, column):
        return 0 * matrices.sum() if row == column else distance(matrices[row], matrices[column])

    indices = range(len(matrices))
    return xp.stack([xp.stack([entry(row, column) for column in indices]) for row in indices])


def geodesic(a, b, *, position):
    return whiten(matrix_power(whiten(b, a), power=position), a, 0.5)


def log_map(matrix, *, base):
    return whiten(matrix_log(whiten(matrix, base)), base, 0.5)


def exp_map(vector, *, base):
    return whiten(matrix_exp(whiten(vector, base)), base, 0.5)


def transport(vector, *, start, end):
    carrier = geodesic(start, end, position=0.5) @ xp.linalg.inv(start)
    return carrier @ vector @ carrier.T


def settle(step, matrices, steps):
    """step: from the matrices as the point sees them, to the next point as it sees that."""
    point = matrices.mean(0)
    for _ in range(steps):
        moved = step(whiten(matrices, point))
        point = whiten(moved, point, 0.5)
        # Only the median needs many steps, and its first ones are never this short.
        if steps > 5 and abs(detach(moved) - xp.eye(len(point))).max() < 1e-5:
            break
    return point


def mean(matrices):
    return settle(lambda seen: matrix_exp(sum(map(matrix_log, seen)) / len(seen)), matrices, 5)


def power_mean(matrices, *, power):
    def step(seen):
        powers = [matrix_power(matrix, power=power) for matrix in seen]
        return matrix_power(sum(powers) / len(seen), power=1 / power)

    return settle(step, matrices, 5)


def median(matrices):
    def step(seen):
        vectors = [matrix_log(matrix) for matrix in seen]
        pulls = [1 / xp.linalg.norm(vector) for vector in vectors]
        return matrix_exp(sum(map(xp.multiply, vectors, pulls)) / sum(pulls))

    return settle(step, matrices, 100)


def tangent_vectors(covariances, *, base):
    rows, columns = np.triu_indices(len(base))
    vectors = xp.stack([matrix_log(matrix) for matrix in whiten(covariances, base)])
    return xp.where(is_diagonal(base), vectors, vectors * 2**0.5)[:, rows, columns]


def filters(signal, total):
    values, vectors = xp.linalg.eigh(whiten(signal, total))
    return values, vectors.T @ matrix_power(total, power=-0.5)


def csp(covariances, labels, *, count):
    first, second = (covariances[labels == label].mean(0) for label in (0, 1))
    values, rows = filters(second, first + second)
    return rows[xp.argsort(-abs(values - 0.5))[:count]]


def xdawn(trials, labels, *, count):
    evoked = trials[labels == 1].mean(0)
    return filters(evoked @ evoked.T, (trials @ trials.mT).mean(0))[1][-count:]


def ajd(matrices):
    return filters(matrices[0], matrices.mean(0))[1]


ENTRIES = {entry.function: entry for entry in entries_of(sys.modules[__name__])}


def gradients(name, function, **declared):
    """The status and the cause of each gradient case of `function`, as the function `name`."""

    def evaluate(entry, given):
        return evaluate_python(entry, given, {name: function})

    results = judged(ENTRIES[name], evaluate, one_value=True, **declared)
    return {case: outcome for case, outcome in results.items() if case.startswith("gradient")}


def with_a_steeper_gradient(function):
    def steeper(*arrays, **keywords):
        return with_a_gain_on_the_way_back(function(*arrays, **keywords), 1.1)

    return steeper


def through_eigh(matrix, hold=lambda vectors: vectors):
    values, vectors = xp.linalg.eigh(matrix)
    return hold(vectors) * xp.log(values) @ hold(vectors).T


def with_no_slope_between_equals(matrix):
    values, vectors = xp.linalg.eigh(detach(matrix))
    dropped = (abs(values[:, None] / values - 1) < 1e-6) & ~is_diagonal(matrix)
    held = vectors @ (dropped * (vectors.T @ (matrix - detach(matrix)) @ vectors)) @ vectors.T
    return matrix_log(matrix - held)


def with_a_gain_on_the_way_back(result, gain):
    return detach(result) + gain * (result - detach(result))


def trusting_a_symmetric_gradient(matrix):
    upper = xp.triu(xp.ones_like(matrix))
    return with_a_gain_on_the_way_back(matrix_log(matrix), 1 + upper - upper.T)


def in_a_loop(matrix, gain=1):
    if matrix.ndim == 2:
        return matrix_log(matrix)
    return with_a_gain_on_the_way_back(xp.stack([in_a_loop(item) for item in matrix]), gain)


BATCHES = {"loop": in_a_loop, "loop that averages": partial(in_a_loop, gain=0.5)}
OTHERS = {
    "symmetric only": ("matrix_log", trusting_a_symmetric_gradient),
    "through eigh": ("matrix_log", through_eigh),
    "fixed eigenvectors": ("matrix_log", partial(through_eigh, hold=detach)),
    "no slope between equals": ("matrix_log", with_no_slope_between_equals),
    "detached base": ("log_map", lambda matrix, base: log_map(matrix, base=detach(base))),
    "wrong value": ("matrix_sqrt", lambda matrix: matrix_power(matrix, power=0.4)),
    "squared": ("distance", lambda a, b: distance(a, b) ** 2),
    "whitened log": ("log_map", lambda matrix, base: matrix_log(whiten(matrix, base))),
    "whitened exp": ("exp_map", lambda vector, base: whiten(matrix_exp(vector), base, 0.5)),
}

if __name__ == "__main__":
    sizes = tuple(map(int, sys.argv[2:]))
    found = {label: gradients(*other, sizes=sizes) for label, other in OTHERS.items()}
    for label, function in BATCHES.items():
        found[label] = gradients("matrix_log", function, sizes=sizes, batched=True)
    for name in FUNCTIONS:
        for single in (False, True):
            function, precision = globals()[name], "float32" if single else "float64"
            found[f"{name} {precision} right"] = gradients(
                name, function, single=single, sizes=sizes
            )
            steeper = with_a_steeper_gradient(function)
            found[f"{name} {precision} steeper"] = gradients(
                name, steeper, single=single, sizes=sizes
            )
    print(json.dumps(found))
