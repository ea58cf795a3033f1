"""The solvers against scikit-learn, and the optimality measures against known errors."""

import numpy as np
import pytest
from sklearn.svm import SVC

from harness.geometry.elastic_net import solve_elastic_net
from harness.geometry.optimality import elastic_net_violation, svm_violation
from harness.geometry.svm import solve_svm
from tests.planted.linear import logistic


def problem(trials, features, seed=0):
    random = np.random.default_rng(seed)
    signs = np.where(np.arange(trials) % 3, -1.0, 1.0)
    return random.normal(size=(trials, features)) + 0.4 * signs[:, None] + 1, signs


def awkward(kind):
    vectors, signs = problem(30, 6)
    return {
        "repeated trials": (np.tile(vectors, (2, 1)), np.tile(signs, 2)),
        "one trial in both classes": (np.vstack([vectors, vectors[:1]]), np.append(signs, -1)),
        "repeated features": (np.tile(vectors, 2), signs),
        "a feature of zeros": (vectors * [0, 1, 1, 1, 1, 1], signs),
        "all zeros": (0 * vectors, signs),
        "two trials": (vectors[:2], signs[:2]),
        "large": (1e3 * problem(12, 40)[0], signs[:12]),
        "small": (1e-4 * vectors, signs),
    }[kind]


AWKWARD = "repeated trials|one trial in both classes|repeated features|a feature of zeros|"
AWKWARD = (AWKWARD + "all zeros|two trials|large|small").split("|")
SHAPES = [(20, 60), (120, 5)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("cost", [1e-3, 1, 30])
def test_the_svm_is_libsvms(shape, cost):
    vectors, signs = problem(*shape)
    weights, intercept = solve_svm(vectors, signs, cost)
    expected = SVC(kernel="linear", C=cost, tol=1e-9).fit(vectors, signs).decision_function(vectors)
    np.testing.assert_allclose(vectors @ weights + intercept, expected, atol=1e-3 * min(cost, 1))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("l1_ratio", [0, 0.3, 1])
def test_the_elastic_net_is_scikit_learns(shape, l1_ratio):
    vectors, signs = problem(*shape)
    weights, intercept = solve_elastic_net(vectors, signs, 0.05, l1_ratio)
    model = logistic(20 / len(signs), l1_ratio, tol=1e-11, max_iter=10**5, random_state=0)
    model.fit(vectors, signs)
    np.testing.assert_allclose(
        [*weights, intercept], [*model.coef_[0], *model.intercept_], atol=1e-5
    )
    assert ((weights == 0) == (model.coef_[0] == 0)).all()


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_problems_are_solved(kind):
    vectors, signs = awkward(kind)
    assert svm_violation(vectors, signs, *solve_svm(vectors, signs, 1), 1) < 1e-5
    for l1_ratio in (0, 0.5, 1):
        solution = solve_elastic_net(vectors, signs, 0.02, l1_ratio)
        assert elastic_net_violation(vectors, signs, *solution, 0.02, l1_ratio) < 1e-9


@pytest.mark.parametrize("error", [1e-4, 1e-2])
def test_the_svms_violation_is_the_error_in_the_margins(error):
    vectors, signs = problem(20, 60)
    weights, intercept = solve_svm(vectors, signs, 1)
    assert svm_violation(vectors, signs, weights, intercept + error, 1) == pytest.approx(
        error, 1e-3
    )


def test_any_intercept_in_the_optimal_interval_passes():
    vectors, signs = np.array([[1.0], [-1.0]]), np.array([1.0, -1.0])
    weights, intercept = solve_svm(vectors, signs, 0.1)
    assert (weights[0], intercept) == pytest.approx((0.2, 0))
    violations = [svm_violation(vectors, signs, weights, b, 0.1) for b in (-0.79, 0.79, 0.85)]
    assert violations == pytest.approx([0, 0, 0.05], abs=1e-9)


def test_weights_that_no_training_score_shows_are_found():
    vectors, signs = problem(20, 60)
    weights, intercept = solve_svm(vectors, signs, 1)
    hidden = np.linalg.svd(vectors)[2][-1] * np.linalg.norm(weights) / 10
    assert svm_violation(vectors, signs, weights + hidden, intercept, 1) > 0.05


def test_a_lasso_may_share_a_weight_between_equal_features_but_not_cancel_it():
    vectors, signs = problem(30, 3)
    weights, intercept = solve_elastic_net(vectors, signs, 0.02, 1)
    shared, cancelled = (
        elastic_net_violation(
            np.tile(vectors, 2), signs, np.kron(split, weights), intercept, 0.02, 1
        )
        for split in ([0.3, 0.7], [2, -1])
    )
    assert shared < 1e-9 and cancelled > 0.01
