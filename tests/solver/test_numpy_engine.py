import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from harness.errors import InputError
from harness.geometry.distances import distance
from harness.geometry.matrices import congruence
from harness.method import METRICS, Method
from tests.engines.support import start
from tests.geometry.samples import labelled, matrices


@pytest.fixture(scope="module")
def engine():
    return start("numpy")


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("recenter", [None, 1, 0.9])
def test_cross_validation_matches_pyriemann(engine, metric, recenter):
    data, method = labelled(0, 36, 7, classes=3), Method(metric=metric, recenter=recenter)
    ours, theirs = (each.cross_validate(*data, method) for each in (engine, start("pyriemann")))
    assert ours.converged
    assert [means.shape for means in ours.means] == [means.shape for means in theirs.means]
    assert_allclose(ours.distances, theirs.distances, atol=1e-6)
    assert_array_equal(ours.predicted, theirs.predicted)


@pytest.mark.parametrize("recenter", [None, 0.95])
def test_test_trials_do_not_leak_into_their_fold(engine, recenter):
    covariances, labels, folds = labelled(1, 40, 10)
    altered = covariances.copy()
    altered[folds == 0] = 1e3 * matrices(2, 10, 10, reach=3)
    method, train = Method(recenter=recenter), folds != 0
    for data in (covariances, altered):
        result = engine.cross_validate(data, labels, folds, method)
        training = covariances[train]
        if recenter:
            alone = engine.whiten(training, method)
            assert_allclose(abs(result.whiteners[0]), abs(alone), atol=1e-6)
            training = congruence(result.whiteners[0], training)
        assert distance(result.means[0], engine.fit(training, labels[train], method)).max() < 2e-8


def test_threads_change_no_digit(engine):
    data = labelled(3, 64, 48)
    with start("numpy", threads=1) as serial:
        expected = serial.cross_validate(*data, Method())
    assert_array_equal(engine.cross_validate(*data, Method()).distances, expected.distances)


def test_a_shortfall_is_reported(engine):
    _, labels, folds = labelled(0, 16, 6)
    result = engine.cross_validate(matrices(0, 16, 6, condition=1e13), labels, folds, Method())
    assert not result.converged
    assert "gradient norm" in result.warnings[0]


def test_a_class_confined_to_one_fold_is_refused(engine):
    labels, folds = np.array([0, 0, 0, 1]), np.array([0, 0, 1, 1])
    with pytest.raises(InputError, match="Fold 1 leaves no trial of class 1"):
        engine.cross_validate(matrices(0, 4, 3), labels, folds, Method())
