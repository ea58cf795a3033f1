import numpy as np
import pytest
import scipy.linalg
from pyriemann.geometry.mean import gmean

from harness.errors import InputError
from harness.geometry.distances import distance
from harness.geometry.matrices import congruence
from harness.geometry.means import gradient_norm
from harness.geometry.means import mean as plain_mean
from harness.method import METRICS
from harness.solver.means import SubsetMeans, mean
from tests.geometry.samples import matrices, mixing, true_gradient_norm

# Two means that each lie within 1e-8 of the exact one.
TWICE = 2e-8


def average_referenced():
    sources = np.random.default_rng(0).normal(size=(16, 24, 200))
    signal = 100 * mixing(np.random.default_rng(1), 24) @ sources
    signal -= signal.mean(axis=1, keepdims=True)
    return signal @ signal.mT / 200 + 1e-3 * np.eye(24)


def lag_augmented():
    signal = 30 * np.random.default_rng(0).normal(size=(4, 16, 260))
    smooth = signal[..., 2:] + 2 * signal[..., 1:-1] + signal[..., :-2]
    stacked = np.concatenate([smooth[..., lag : lag + 240] for lag in range(11)], axis=1)
    return stacked @ stacked.mT / 240 + 1e-4 * np.eye(176)


def with_artefacts():
    covariances = matrices(0, 30, 12)
    blink = np.random.default_rng(1).normal(size=12)
    covariances[0] += 1e3 * np.outer(blink, blink)
    covariances[1] *= 1e6
    return covariances


def in_mixed_units():
    gains = np.geomspace(1e-13, 1e2, 10)
    return gains[:, None] * matrices(0, 12, 10) * gains


HARD = {
    "one matrix": lambda: matrices(0, 1, 5),
    "two matrices": lambda: matrices(0, 2, 5),
    "1 × 1": lambda: matrices(0, 9, 1),
    "identical": lambda: np.repeat(matrices(0, 1, 5), 6, axis=0),
    "nearly identical": lambda: matrices(0, 6, 5, reach=1e-6),
    "like EEG": lambda: matrices(0, 22, 32),
    "many trials": lambda: matrices(0, 300, 6),
    "spread": lambda: matrices(0, 12, 10, reach=4),
    "widely spread": lambda: matrices(0, 12, 10, reach=12, condition=1),
    "two far apart": lambda: matrices(0, 2, 9, reach=9, condition=1),
    "ill-conditioned": lambda: matrices(0, 12, 20, condition=1e7),
    "channels in other units": in_mixed_units,
    "128 × 128": lambda: matrices(0, 5, 128),
    "in volts": lambda: 1e-12 * matrices(0, 12, 10),
    "artefacts": with_artefacts,
    "average reference": average_referenced,
    "lag-augmented": lag_augmented,
}


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("case", HARD)
def test_the_reported_norm_is_the_true_one(case):
    covariances = HARD[case]()
    result = mean(covariances)
    true_norm = true_gradient_norm(result.matrix, covariances)
    assert result.converged
    assert result.iterations <= 12
    assert true_norm <= 1e-8
    assert result.gradient_norm == pytest.approx(true_norm, abs=1e-9)


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("case", HARD)
def test_the_plain_mean_of_the_checks_is_as_exact(case):
    covariances = HARD[case]()
    assert true_gradient_norm(plain_mean(covariances), covariances) <= 1e-8


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("case", HARD)
def test_subset_means_keep_their_bound(case):
    covariances = HARD[case]()
    shared = SubsetMeans(covariances)
    for left_out in (1, 3):
        subset = np.arange(len(covariances)) % 4 != left_out
        result = shared.of(subset)
        assert result.converged
        true_norm = true_gradient_norm(result.matrix, covariances[subset])
        assert true_norm <= min(result.gradient_norm + 5e-10, 1e-8)


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("size", [*range(1, 19), 23, 31, 33, 47, 65])
def test_sizes_that_fill_the_kernels_tiles_in_part(size):
    covariances = matrices(size, 3, size)
    for measure in (True, False):
        assert true_gradient_norm(mean(covariances, measure=measure).matrix, covariances) <= 1e-8


@pytest.mark.parametrize("metric", METRICS)
def test_mean_matches_pyriemann(metric):
    covariances = matrices(3, 15, 6)
    assert distance(mean(covariances, metric).matrix, gmean(covariances, metric=metric)) < TWICE


def test_one_matrix_is_its_own_mean_however_ill_conditioned():
    pair = matrices(0, 2, 8, condition=1e13)
    for result in (mean(pair[:1]), SubsetMeans(pair).of(np.array([True, False]))):
        assert result.converged
        assert (result.matrix == pair[0]).all()


@pytest.mark.parametrize("seed", range(8))
def test_mean_of_two_is_the_closed_form(seed):
    a, b = pair = matrices(seed, 2, 2 + seed, reach=1 + seed / 2, condition=10)
    midpoint = a @ scipy.linalg.sqrtm(np.linalg.solve(a, b)).real
    assert distance(mean(pair).matrix, midpoint) < 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_mean_commutes_with_congruence_permutation_and_inversion(seed):
    rng = np.random.default_rng(seed + 100)
    covariances, transform = matrices(seed, 9, 2 + seed, condition=10), mixing(rng, 2 + seed)
    centre = mean(covariances).matrix
    moved = mean(congruence(transform, covariances)).matrix
    assert distance(moved, congruence(transform, centre)) < TWICE
    assert distance(mean(rng.permutation(covariances)).matrix, centre) < TWICE
    assert distance(mean(np.linalg.inv(covariances)).matrix, np.linalg.inv(centre)) < TWICE


def test_mean_of_commuting_matrices_is_geometric():
    diagonals = np.exp(np.random.default_rng(0).normal(size=(7, 4)))
    expected = np.diag(diagonals.prod(axis=0) ** (1 / 7))
    assert distance(mean(diagonals[:, None] * np.eye(4)).matrix, expected) < 1e-8


@pytest.mark.parametrize("start", [np.eye(6), 1e30 * np.eye(6), np.diag(np.logspace(-9, 9, 6))])
def test_the_start_does_not_change_the_answer(start):
    covariances = matrices(4, 10, 6)
    assert distance(mean(covariances, start=start).matrix, mean(covariances).matrix) < TWICE


@pytest.mark.parametrize("tolerance", [1e-1, 1e-4, 1e-6, 1e-10, 1e-11, 1e-13])
def test_other_tolerances_hold(tolerance):
    covariances = matrices(5, 12, 8, condition=10)
    result = mean(covariances, tolerance=tolerance)
    assert result.converged
    assert gradient_norm(result.matrix, covariances) <= tolerance


@pytest.mark.parametrize(("condition", "tolerance"), [(1e13, 1e-8), (10, 1e-18)])
def test_it_stops_at_the_rounding_floor_and_says_so(condition, tolerance):
    covariances = matrices(6, 10, 8, condition=condition)
    result = mean(covariances, tolerance=tolerance)
    assert not result.converged
    assert result.iterations <= 15
    assert result.gradient_norm == gradient_norm(result.matrix, covariances)
    assert result.gradient_norm < 1e-14 * condition


def test_gradient_norm_is_its_definition_and_bounds_the_error():
    other, *rest = matrices(7, 9, 5, condition=10)
    covariances, root = np.array(rest), np.linalg.inv(scipy.linalg.sqrtm(other))
    total = sum(scipy.linalg.logm(root @ each @ root) for each in covariances)
    norm = gradient_norm(other, covariances)
    assert norm == pytest.approx(np.linalg.norm(total) / 8, rel=1e-10)
    assert distance(other, gmean(covariances)) <= norm


@pytest.mark.parametrize("metric", ["logeuclid", "euclid"])
def test_flat_gradient_norm_is_the_distance_to_the_mean(metric):
    covariances = matrices(8, 5, 4)
    expected = distance(np.eye(4), gmean(covariances, metric=metric), metric)
    assert gradient_norm(np.eye(4), covariances, metric) == pytest.approx(expected)


@pytest.mark.parametrize("metric", METRICS)
def test_a_mean_of_nan_is_infinitely_wrong(metric):
    assert gradient_norm(np.full((3, 3), np.nan), matrices(0, 4, 3), metric) == np.inf


@pytest.mark.parametrize(
    ("covariances", "options", "message"),
    [
        (np.empty((0, 3, 3)), {}, "one or more"),
        (np.eye(3), {}, "one or more"),
        (np.ones((2, 3, 3)), {}, "Tikhonov"),
        (np.full((2, 3, 3), np.nan), {"metric": "euclid"}, "NaN"),
        (np.eye(3)[None], {"tolerance": 0}, "tolerance"),
        (np.eye(3)[None], {"tolerance": "tight"}, "tolerance"),
        (np.eye(3)[None], {"metric": "fisher"}, "logeuclid"),
    ],
)
def test_bad_input_is_named(covariances, options, message):
    with pytest.raises(InputError, match=message):
        mean(covariances, **options)
