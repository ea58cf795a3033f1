import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from pyriemann.geometry.distance import distance as their_distance
from pyriemann.geometry.tangentspace import tangent_space

from harness.errors import InputError
from harness.geometry import distances
from harness.geometry.distances import distance, distances_to_means
from harness.geometry.matrices import batches, congruence, expm, invsqrtm, logm, sqrtm
from harness.geometry.tangent import tangent_vectors
from harness.geometry.whitening import whitener
from harness.method import METRICS
from tests.geometry.samples import matrices, mixing


def test_matrix_functions_match_scipy_over_leading_axes():
    stack = matrices(0, 6, 4).reshape(2, 3, 4, 4)
    one = stack[1, 2]
    assert_allclose(expm(stack)[1, 2], scipy.linalg.expm(one), atol=1e-12)
    assert_allclose(scipy.linalg.expm(logm(stack)[1, 2]), one, atol=1e-12)
    assert_allclose(sqrtm(stack)[1, 2], scipy.linalg.sqrtm(one), atol=1e-12)
    assert_allclose(invsqrtm(stack)[1, 2] @ scipy.linalg.sqrtm(one), np.eye(4), atol=1e-10)


@pytest.mark.parametrize(("count", "size"), [(0, 4), (1, 500), (7, 3), (45, 64)])
def test_batches_cover_every_matrix_once(count, size):
    parts = [range(count)[batch] for batch in batches(count, size)]
    assert all(parts)
    assert [index for part in parts for index in part] == list(range(count))


@pytest.mark.parametrize("metric", METRICS)
def test_distances_match_pyriemann(metric, monkeypatch):
    monkeypatch.setattr(distances, "MAX_ENTRIES", 200)
    means, trials = np.split(matrices(1, 10, 5), [3])
    expected = np.hstack([their_distance(trials, mean, metric) for mean in means])
    assert_allclose(distances_to_means(means, trials, metric), expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_distance_is_a_metric_invariant_under_congruence_and_inversion(seed):
    a, b, c = matrices(seed, 3, 6)
    transform = mixing(np.random.default_rng(seed + 100), 6)
    expected = pytest.approx(distance(a, b), abs=1e-9)
    assert distance(b, a) == expected
    assert distance(congruence(transform, a), congruence(transform, b)) == expected
    assert distance(np.linalg.inv(a), np.linalg.inv(b)) == expected
    assert distance(a, a) < 1e-12
    assert distance(a, c) <= distance(a, b) + distance(b, c)


def test_distance_sees_eigenvalues_twenty_orders_apart():
    a = np.diag([1.0, 1e-10])
    b = np.array([[1.0, 1], [1, 1 + 2.0**-30]])
    trace, determinant = 1 + 1e10 * b[1, 1], 1e10 * 2.0**-30
    assert distance(a, b) == pytest.approx(np.hypot(*np.log([trace, determinant / trace])))


@pytest.mark.parametrize("metric", ["riemann", "logeuclid"])
@pytest.mark.parametrize("bad", [np.diag([1.0, 0]), np.diag([1.0, -1]), np.diag([1.0, np.nan])])
def test_distance_refuses_what_is_not_positive_definite(metric, bad):
    with pytest.raises(InputError, match="positive definite"):
        distance(np.eye(2), bad, metric)


def test_tangent_vectors_match_pyriemann_and_have_the_length_of_the_distance():
    reference, *trials = matrices(2, 6, 5)
    vectors = tangent_vectors(reference, np.array(trials))
    assert_allclose(vectors, tangent_space(np.array(trials), reference), atol=1e-10)
    assert_allclose(np.linalg.norm(vectors, axis=1), distance(reference, np.array(trials)))


@pytest.mark.parametrize(("share", "size"), [(0.1, 1), (0.5, 1), (0.51, 2), (0.9, 4), (1, 4)])
def test_whitener_keeps_the_fewest_leading_directions(share, size):
    mean = np.diag([1.0, 4, 1, 2])
    transform = whitener(mean, share)
    assert_allclose(congruence(transform, mean), np.eye(size), atol=1e-14)
    assert_allclose(abs(transform[0]), [0, 0.5, 0, 0])


def test_whitener_at_share_one_keeps_a_direction_too_weak_to_change_the_sum():
    assert whitener(np.diag([1.0, 1e-20]), 1).shape == (2, 2)
