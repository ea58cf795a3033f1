"""The error bounds that let the solver do without eigendecompositions."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from harness.geometry.matrices import cholesky
from harness.geometry.spectra import log_ceilings
from harness.solver.anchor import SERIES_ROUNDING
from harness.solver.hessian import SPREADS, _polynomials
from harness.solver.means import mean
from harness.solver.newton import first_anchor
from harness.solver.point import Point
from harness.solver.series import logarithms, series_table
from tests.geometry.samples import matrices, mixing, symmetric, true_gradient, true_gradient_norm


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("error", 2.0 ** np.arange(-46, -11, 2))
def test_every_series_keeps_its_relative_error_to_the_end_of_its_reach(error):
    reaches, rotation = series_table(error)[0], mixing(np.random.default_rng(0), 20, 1)
    logs = reaches[:, None] * np.linspace(-1, 1, 20)
    factors = np.linalg.qr(np.exp(logs / 2)[..., None] * rotation.T, mode="r").mT
    pairs = np.array([factors, np.tril(np.linalg.inv(factors))])
    for index, expected in enumerate(logs):
        member = np.array([index])
        found, _ = logarithms(pairs, member, np.eye(20), reaches[member], error, "float64")
        misses = abs(rotation.T @ found @ rotation - np.diag(expected))
        assert (misses <= error * np.diag(abs(expected)) + SERIES_ROUNDING).all()


@pytest.mark.parametrize("size", [1, 2, 30, 128])
@pytest.mark.parametrize("reach", [0, 2, 30])
def test_ceilings_lie_just_above_the_largest_eigenvalue(size, reach):
    rng = np.random.default_rng(size)
    logs = rng.uniform(-reach, reach, (4, size)) + np.array([[-200], [-28], [0], [200]])
    excess = log_ceilings(mixing(rng, size, 1) * np.exp(logs / 2)[:, None]) - logs.max(axis=1)
    assert (excess > 0).all()
    assert (excess < np.log(size) / 16 + 2e-3).all()


def test_every_polynomial_for_the_hessian_keeps_its_error():
    for spread, polynomials, errors in zip(SPREADS, *_polynomials(), strict=True):
        gaps = np.linspace(1e-9, spread, 200)
        misses = polyval(gaps**2, polynomials.T) - gaps / 2 / np.tanh(gaps / 2)
        assert (abs(misses).max(axis=1) <= errors).all()


@pytest.mark.parametrize("length", [0, 1e-9, 1e-3, 0.1, 0.35])
def test_a_point_stays_within_its_reach(length):
    rng, point = np.random.default_rng(0), Point.identity(7)
    for step in length * symmetric(rng, 2, 7):
        point = point.moved(step + np.eye(7))
        assert (
            abs(np.log(np.linalg.eigvalsh(point.root @ point.root.T))).max() <= point.reach + 1e-14
        )


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("error", [1e-3, 1e-6, 1e-9])
def test_a_gradient_is_within_its_error_with_an_outlier_too(error):
    covariances = np.concatenate([matrices(0, 9, 8), 50 * matrices(0, 1, 8, reach=9)])
    anchor, members = first_anchor(cholesky(covariances)), np.arange(1, 10)
    point = Point.identity(8).moved(0.4 * symmetric(np.random.default_rng(1), 8) + np.eye(8))
    gradient, _ = anchor.derivatives(members, point, error)
    expected = true_gradient(anchor._root_of(point), covariances[members])
    assert np.linalg.norm(gradient - expected) <= error


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("reach", [1e-3, 0.3, 2, 5, 9])
@pytest.mark.parametrize("count", [1, 2, 12])
def test_the_bound_after_a_step_holds_from_any_distance(reach, count):
    rng = np.random.default_rng(count)
    covariances, members = matrices(0, count, 6, reach, condition=1), np.arange(count)
    # The anchor is off to one side, so that the step is taken in a frame that is not its own.
    centre = mean(covariances).matrix
    aside = Point.identity(6).moved(min(reach, 0.3) * symmetric(rng, 6))
    anchor = first_anchor(cholesky(covariances), centre).moved(members, aside)
    central = Point.identity(6)
    for _ in range(6):
        gradient, hessian = anchor.derivatives(members, central, 1e-12)
        central = central.moved(hessian.solve(gradient, 1e-3))

    for miss in (1e-1, 1e-3, 1e-5):
        point = central.moved(miss * symmetric(rng, 6))
        gradient, hessian = anchor.derivatives(members, point, 1e-12)
        for goal in (miss / 10, miss / 1e3):
            step, bound = hessian.bounded_step(gradient, goal)
            norm = true_gradient_norm(anchor.matrix(point.moved(step)), covariances)
            assert norm <= bound + 1e-11
            assert miss > 1e-5 or bound <= 1.1 * miss / 10
