import numpy as np
import pytest
from pyriemann import estimation, tangentspace
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from scipy.signal import butter, lfilter
from sklearn.linear_model import ElasticNet, Ridge

from harness import InputError, Session
from harness.erp import (
    CutEpochs,
    ElectrodeSelect,
    Epochs,
    Normalized,
    TangentSpace,
    XdawnCovariances,
)
from harness.erp.selection import class_mean, squared_losses
from tests.erp.studies import plain_selection, random_epochs

EPOCHS, LABELS = random_epochs()
MATRICES = estimation.XdawnCovariances(2, applyfilters=False).fit_transform(EPOCHS.signals, LABELS)


def session(data, subject="1"):
    onsets, labels = [300, 900, 1500], [0, 1, 0]
    names = ("Cz", "EOG", "Pz")
    return Session("Test", subject, "1", data, 200, names, onsets, labels, ("a", "b"), 260)


def test_epochs_are_causally_filtered_and_lack_eog():
    data = 10 * np.random.default_rng(0).standard_normal((3, 2000))
    data[:, 0] = 0
    filtered = lfilter(*butter(5, [1 / 100, 40 / 100], "bandpass"), data[[0, 2]])
    epochs = CutEpochs().fit_transform([session(data), session(data + 5000), session(data, "2")])
    expected = [filtered[:, onset : onset + 260] for onset in (300, 900, 1500)]
    np.testing.assert_allclose(epochs.signals, expected * 3, atol=1e-4)
    assert epochs.meta["session"].tolist() == [1, 1, 1, 2, 2, 2, 1, 1, 1]
    assert epochs.meta["trial_overall"].tolist() == [0, 1, 2, 3, 4, 5, 0, 1, 2]


def test_indexing_keeps_meta_features_with_their_trials():
    picked = EPOCHS.with_covariances()[np.array([45, 3]), ...]
    assert picked.subjects.tolist() == ["1", "0"]
    assert picked.meta["trial"].tolist() == [5, 3]
    np.testing.assert_allclose(picked.covariances[0], np.cov(EPOCHS.signals[45], bias=True))
    with pytest.raises(InputError, match="one value of trial for each of 160"):
        Epochs(EPOCHS.signals, EPOCHS.subjects, {"trial": [1, 2]})


@pytest.mark.parametrize("subelec", [None, [5, 0, 2]])
def test_xdawn_covariances_equal_pyriemanns_by_both_routes(subelec):
    rows = [0, 1, 2, 3, *(4 + channel for channel in subelec or range(7))]
    expected = MATRICES[:, rows][:, :, rows]
    direct = XdawnCovariances(2, subelec).fit_transform(EPOCHS.signals, LABELS)
    parts = [EPOCHS[:50].with_covariances(), EPOCHS[50:]]
    reused = XdawnCovariances(2, subelec).fit_parts(parts, LABELS).transform_parts(parts)
    np.testing.assert_allclose(direct, expected, atol=1e-10)
    np.testing.assert_allclose(reused, expected, atol=1e-10)


@pytest.mark.parametrize("spread", [0.01, 1, 4])
def test_losses_equal_the_distances_of_submatrices(spread):
    rng = np.random.default_rng(1)
    root = rng.standard_normal((9, 9)) + 3 * np.eye(9)
    a, b = root * np.exp(spread * rng.standard_normal(9)) @ root.T, root @ root.T
    others = [np.ix_(*[np.delete(np.arange(9), row)] * 2) for row in range(9)]
    expected = [distance_riemann(a, b) ** 2 - distance_riemann(a[o], b[o]) ** 2 for o in others]
    np.testing.assert_allclose(squared_losses(a, b), expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(("trials", "spread"), [(1, 0), (5, 0.3), (12, 1), (60, 0.6), (160, 0)])
def test_class_means_lie_close_to_pyriemanns(trials, spread):
    gains = np.random.default_rng(trials).lognormal(0, spread, (trials, 11, 1))
    matrices = gains * MATRICES[:trials] * gains.mT
    exact = mean_riemann(matrices, maxiter=200)
    assert distance_riemann(class_mean(matrices, "riemann"), exact) < 5e-4


@pytest.mark.parametrize("metric", ["riemann", "logeuclid", "euclid"])
def test_selection_equals_the_plain_search_and_spares_the_prototypes(metric):
    select = ElectrodeSelect(nfilters=2, metric=metric).fit(MATRICES, LABELS)
    for keep in (1, 3, 5, 20):
        rows = plain_selection(MATRICES, LABELS, 4, keep, metric)
        kept = select.set_params(nelec=keep).transform(MATRICES)
        np.testing.assert_array_equal(kept, MATRICES[:, rows][:, :, rows])
    assert set(select.ranking_[:2]) == {1, 4}


@pytest.mark.parametrize("tsupdate", [False, True])
@pytest.mark.parametrize("metric", ["riemann", "logeuclid"])
def test_tangent_space_equals_pyriemanns(metric, tsupdate):
    theirs = tangentspace.TangentSpace({"mean": metric, "map": "riemann"}, tsupdate)
    expected = theirs.fit(MATRICES[:140]).transform(MATRICES[140:])
    found = TangentSpace(metric, tsupdate).fit(MATRICES[:140]).transform(MATRICES[140:])
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_normalized_net_meets_the_optimality_conditions_of_the_old_objective():
    rng = np.random.default_rng(2)
    X = np.c_[rng.standard_normal((200, 30)) * rng.lognormal(0, 3, 30) + 7, np.full(200, 0.1)]
    y = X[:, 0] / X[:, 0].std() + rng.standard_normal(200)
    model = Normalized(ElasticNet(4e-3, tol=1e-12)).fit(X, y)
    centred, weights = (X - X.mean(axis=0))[:, :30], model.estimator_.coef_
    pull = (centred / np.linalg.norm(centred, axis=0)).T @ (y - model.predict(X)) / 200
    used = weights[:30] != 0
    assert 0 < used.sum() < 30 and weights[30] == 0
    np.testing.assert_allclose(pull[used], 2e-3 * (np.sign(weights) + weights)[:30][used], 1e-6)
    assert (np.abs(pull[~used]) <= 2e-3).all()
    assert not hasattr(Normalized(Ridge()), "decision_function")
