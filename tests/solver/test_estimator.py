import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from harness.errors import InputError
from harness.method import METRICS
from harness.solver.estimator import FastMDM
from harness.solver.means import gradient_norm
from tests.geometry.samples import labelled, matrices

X, INDICES, _ = labelled(0, 30, 5, classes=3)
Y = np.array(["right", "feet", "left"])[INDICES]


@pytest.mark.parametrize("metric", METRICS)
def test_it_stands_in_for_pyriemann(metric):
    ours, theirs = FastMDM(metric).fit(X, Y), MDM(metric=metric).fit(X, Y)
    assert_array_equal(ours.classes_, theirs.classes_)
    assert_array_equal(ours.predict(X), theirs.predict(X))
    assert_allclose(ours.transform(X), theirs.transform(X), atol=2e-8)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)


def test_gradient_norms_are_measured():
    model = FastMDM().fit(X, Y)
    pairs = zip(model.covmeans_, model.classes_, strict=True)
    true_norms = [gradient_norm(matrix, X[label == Y]) for matrix, label in pairs]
    assert_allclose(model.gradient_norms_, true_norms, atol=3e-10)


def test_it_works_in_scikit_learn():
    labels = np.arange(24) % 2
    trials = np.random.default_rng(0).normal(size=(24, 3, 50))
    trials[labels == 1, 0] *= 1.3
    scores = cross_val_score(make_pipeline(Covariances(), FastMDM()), trials, labels, cv=3)
    expected = cross_val_score(make_pipeline(Covariances(), MDM()), trials, labels, cv=3)
    assert_array_equal(scores, expected)
    assert clone(FastMDM("euclid", 1e-3)).get_params() == {"metric": "euclid", "tolerance": 1e-3}
    search = GridSearchCV(FastMDM(), {"metric": METRICS}, cv=2).fit(X, Y)
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


def test_single_precision_and_lists_are_solved_in_double():
    model = FastMDM().fit(list(X.astype(np.float32)), list(Y))
    assert model.covmeans_.dtype == np.float64
    assert model.gradient_norms_.max() <= 1e-8


def test_it_warns_when_a_mean_falls_short():
    with pytest.warns(ConvergenceWarning, match="class 7 stopped at gradient norm"):
        model = FastMDM().fit(matrices(0, 8, 6, condition=1e13), [7] * 8)
    assert model.gradient_norms_[0] > 1e-8


@pytest.mark.parametrize(
    ("covariances", "labels", "message"),
    [
        (np.ones((2, 3, 40)), [0, 1], "Covariances first"),
        (np.empty((0, 3, 3)), [], "shape"),
        ([np.eye(2), np.eye(3)], [0, 1], "one size"),
        (X + 0j, Y, "real numbers"),
        (X, Y[1:], "one label for each of 30"),
        (X, None, "one label for each of 30"),
        ([np.eye(2), np.eye(2) * np.nan], [0, 1], "Matrix 1 holds NaN"),
        ([np.eye(2), np.tri(2)], [0, 1], "symmetric"),
        (np.ones((2, 3, 3)), [0, 1], "positive definite"),
    ],
)
def test_bad_input_is_named(covariances, labels, message):
    with pytest.raises(InputError, match=message):
        FastMDM().fit(covariances, labels)


def test_predict_needs_a_fit_on_the_same_channels():
    with pytest.raises(NotFittedError):
        FastMDM().predict(X)
    with pytest.raises(InputError, match="5 × 5 matrices, as in fit, but found 4 × 4"):
        FastMDM().fit(X, Y).predict(X[:, :4, :4])
