"""The two error bounds that let the solver do without eigendecompositions."""

import numpy as np
import pytest

from harness.geometry.bound import bounded_step
from harness.geometry.matrices import cholesky, compose, congruence, logm
from harness.geometry.means import gradient_norm, mean
from harness.geometry.nearby import Nearby
from harness.geometry.point import Point
from harness.geometry.series import longest_reach, shortest_series
from harness.geometry.solver import first_anchor
from tests.geometry.samples import matrices, symmetric


@pytest.mark.parametrize("error", 2.0 ** np.arange(-42, -11))
def test_every_series_keeps_its_relative_error(error):
    identity = np.eye(20)
    for reach in np.linspace(0.3, 1, 12) * longest_reach(error):
        series = shortest_series(reach, error)
        logs = np.linspace(-series.reach, series.reach, 20)
        pair = compose(np.exp([[logs], [-logs]]), identity)
        found = np.diagonal(series.logarithms(*pair, identity, identity)[0])
        assert abs(found / logs - 1).max() <= error


@pytest.mark.parametrize("error", [1e-3, 1e-6, 1e-9])
def test_nearby_gradient_is_within_its_error_with_an_outlier_too(error):
    covariances = np.concatenate([matrices(0, 9, 8), 50 * matrices(0, 1, 8, reach=9)])
    anchor, members = first_anchor(cholesky(covariances)), np.arange(1, 10)
    point = Point.identity(8).moved(0.4 * symmetric(np.random.default_rng(1), 8) + np.eye(8))
    whitened = congruence(point.inverse_root @ anchor.inverse_root, covariances[members])
    gradient, _ = Nearby(anchor).gradient(members, point, error)
    assert np.linalg.norm(gradient - logm(whitened).mean(axis=0)) <= error


@pytest.mark.parametrize("reach", [0.3, 2, 5, 9])
@pytest.mark.parametrize("miss", [1e-1, 1e-3, 1e-5])
@pytest.mark.parametrize("count", [2, 12])
def test_the_bound_after_a_step_holds_from_any_distance(reach, miss, count):
    rng = np.random.default_rng(count)
    covariances, members = matrices(0, count, 6, reach, condition=1), np.arange(count)
    # The anchor is off to one side, so that the step is taken in a frame that is not its own.
    central = first_anchor(cholesky(covariances), mean(covariances).matrix)
    aside = 0.3 * symmetric(rng, 6)
    anchor = central.moved(members, Point.identity(6).moved(aside))
    point = Point.identity(6).moved(miss * symmetric(rng, 6) - aside)
    gradient, logarithms = Nearby(anchor).gradient(members, point, 1e-12)

    for goal in (miss / 10, miss / 1e3):
        step, bound = bounded_step(logarithms, point, gradient, gradient, goal)
        assert gradient_norm(anchor.matrix(point.moved(step)), covariances) <= bound
        assert miss > 1e-5 or bound < miss / 10
