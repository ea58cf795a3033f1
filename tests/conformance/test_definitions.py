"""The formulas that judge engines, against the conditions that characterise them, in 40 digits."""

import numpy as np
import pytest

from harness.conformance.base.algebra import average, norm, precise, rounded
from harness.conformance.base.catalogue import all_functions
from harness.conformance.base.samples import general, generator, symmetric
from harness.engines.geometry.entries import CLASSIFIER, FUNCTIONS

DISTANCE, MEAN, GEODESIC, LOG, EXP, TRANSPORT = (
    all_functions()[name].definitions
    for name in ("distance", "mean", "geodesic", "log_map", "exp_map", "transport")
)
MATRICES = precise(general("definitions", 4, 3))
A, B = MATRICES[:2]
WEIGHTS = precise([1.0, 2.0, 2.5, 1.5])
DIRECTIONS = precise(symmetric(generator("directions").standard_normal((3, 3, 3))))
STEP = 2.0**-30


def size(array):
    return float(norm(array))


def assert_least(objective, point):
    for direction in (*DIRECTIONS, *-DIRECTIONS):
        assert objective(point + direction * 1e-6) > objective(point)


def test_engines_know_every_function():
    assert tuple(all_functions()) == (*FUNCTIONS, CLASSIFIER)


def test_distances_of_numbers_have_their_closed_forms():
    expected = {
        "riemann": np.log(4),
        "logeuclid": np.log(4),
        "thompson": np.log(4),
        "euclid": 3,
        "harmonic": 0.75,
        "chol": 1,
        "wasserstein": 1,
        "logchol": np.log(2),
        "logdet": np.log(1.25) ** 0.5,
        "kullback": (3 - np.log(4)) / 2,
        "kullback_right": (np.log(4) - 0.75) / 2,
        "kullback_sym": 1.125,
        "vonneumann": (1.5 * np.log(4)) ** 0.5,
    }
    found = {name: float(f(precise([[4]]), precise([[1]]))) for name, f in DISTANCE.items()}
    assert found == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "metric", [name for name in MEAN if name in DISTANCE.keys() - {"thompson"}]
)
def test_a_mean_minimises_its_weighted_objective(metric):
    power = 1 if metric == "kullback_sym" else 2
    assert_least(
        lambda point: np.dot(WEIGHTS, [DISTANCE[metric](point, m) ** power for m in MATRICES]),
        MEAN[metric](MATRICES, WEIGHTS),
    )


@pytest.mark.parametrize("weights", [WEIGHTS, precise([1.0, 9.0, 1.0, 1.0])])
def test_a_median_minimises_the_sum_of_distances(weights):
    assert_least(
        lambda point: np.dot(weights, [DISTANCE["riemann"](point, m) for m in MATRICES]),
        all_functions()["median"].definitions[""](MATRICES, weights),
    )


def test_a_power_mean_solves_lim_and_palfias_equation():
    point = all_functions()["power_mean"].definitions[""](MATRICES, WEIGHTS, 0.25)
    blend = average((GEODESIC["riemann"](point, matrix, 0.25) for matrix in MATRICES), WEIGHTS)
    assert size(blend - point) < 1e-9


@pytest.mark.parametrize("metric", [*LOG, "thompson"])
def test_a_geodesic_divides_the_distance(metric):
    point, whole = GEODESIC[metric](A, B, 0.25), DISTANCE[metric](A, B)
    assert abs(DISTANCE[metric](A, point) - whole / 4) < 1e-30
    assert abs(DISTANCE[metric](point, B) - whole * 3 / 4) < 1e-30


@pytest.mark.parametrize("metric", LOG)
def test_the_logarithmic_map_is_the_geodesics_velocity(metric):
    velocity = (GEODESIC[metric](A, B, STEP) - GEODESIC[metric](A, B, -STEP)) / (2 * STEP)
    assert size(LOG[metric](B, A) - velocity) < 1e-14
    assert size(EXP[metric](LOG[metric](B, A), A) - B) < 1e-30


def pole_ladder(metric, vector, rungs):
    """Reflect a nearby point through each rung's midpoint. It needs geodesics alone."""
    point = EXP[metric](vector * STEP, A)
    for rung in range(rungs):
        point = GEODESIC[metric](point, GEODESIC[metric](A, B, (rung + 0.5) / rungs), 2.0)
    return LOG[metric](point, B) / STEP * (-1) ** rungs


@pytest.mark.parametrize("metric", TRANSPORT)
def test_a_transport_is_the_parallel_one(metric):
    # One rung is exact in a symmetric space. In Wasserstein's the error falls as rungs⁻².
    counts = (8, 16) if metric == "wasserstein" else (1, 2)
    coarse, fine = (rounded(pole_ladder(metric, DIRECTIONS[0], rungs)) for rungs in counts)
    carried = rounded(TRANSPORT[metric](DIRECTIONS[0], A, B))
    assert size(carried - (4 * fine - coarse) / 3) < 1e-6


def test_cases_are_the_same_each_time():
    first, second = (list(all_functions()["mean"].cases("riemann", None)) for _ in range(2))
    assert all((a.points == b.points).all() for a, b in zip(first, second, strict=True))
    assert {1, 64} <= {case.points.shape[-1] for case in first}
