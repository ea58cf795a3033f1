"""Work is shared, and yet no fitted step sees its test trials."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from moabb.pipelines.features import AugmentedDataset, ExtendedSSVEPSignal, LogVariance
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.spatialfilters import CSP
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from harness.benchmark import paradigm
from harness.benchmark.features import TRIAL_BY_TRIAL
from harness.benchmark.steps import FilterBankCovariances
from tests.benchmark.support import corpus, csp, run

pytestmark = pytest.mark.slow


class Witness(Covariances):
    """Passes for a step that learns nothing, and fails if it is tested on what it was fitted on."""

    def fit_transform(self, X, y=None):
        self.seen_ = set(X[:, 0, 0])
        return super().transform(X)

    def transform(self, X):
        assert self.seen_.isdisjoint(X[:, 0, 0])
        return super().transform(X)


class Counted(TransformerMixin, BaseEstimator):
    sizes = Counter()  # noqa: RUF012

    def fit(self, X, y):
        self.sizes[len(X)] += 1
        return self

    def transform(self, X):
        return X


def tuned(name, estimator, **grid):
    return {"name": name, "pipeline": estimator, "param_grid": grid}


def by_pipeline(results):
    assert not results.run["failed"]
    return results.scores.groupby("pipeline")["score"].agg(list).to_dict()


@pytest.mark.parametrize("evaluation", ["within-session", "cross-session", "cross-subject"])
def test_no_step_is_tested_on_a_trial_that_it_was_fitted_on(tmp_path, evaluation):
    estimator = make_pipeline(Witness(), CSP(2), LinearDiscriminantAnalysis())
    pipelines = [{"plain": estimator}, tuned("tuned", estimator, csp__nfilter=[2, 4])]
    results = run(tmp_path, corpus(), pipelines=pipelines, evaluation=evaluation)
    assert len(results.scores) == 8 and not results.run["failed"] + results.run["warnings"]


def test_with_shuffled_labels_every_shipped_pipeline_is_at_chance(tmp_path):
    generator = np.random.default_rng(0)
    # Many channels for few trials: a step that saw its test trials would score near 1.
    sessions = corpus(8, 1, channels=10, trials=8, effect=1)
    sessions = [replace(each, labels=generator.permutation(each.labels)) for each in sessions]
    means = {n: np.mean(s) for n, s in by_pipeline(run(tmp_path, sessions, folds=2)).items()}
    # A session's ROC-AUC has an SD of about 0.17 here, so this is three standard errors.
    assert len(means) == 9 and means == pytest.approx(dict.fromkeys(means, 0.5), abs=0.18)

    def leaky(session):
        covariances = Covariances().transform(
            paradigm.Paradigm((8, 32), 128).trials(session, filter_bank=False)
        )
        features = CSP(6).fit_transform(covariances, session.labels)
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        return cross_val_score(lda, features, session.labels, cv=2, scoring="roc_auc").mean()

    assert np.mean([leaky(session) for session in sessions]) > 0.8


def test_common_work_is_done_once(tmp_path, monkeypatch):
    calls = Counter()

    def counting(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.update([name]) or original(*a, **k))

    counting(paradigm, "filter_data")
    counting(Covariances, "transform")
    svm = make_pipeline(Covariances(), CSP(2), Counted(), SVC())
    pipelines = [{"lda": csp(Counted())}, tuned("svm", svm, svc__C=[0.1, 1, 10])]
    Counted.sizes.clear()
    run(tmp_path, corpus(3, 1, trials=6), pipelines=pipelines, evaluation="cross-subject")
    assert calls == {"filter_data": 3, "transform": 3}
    # For each held-out subject: three tuning folds whatever the grid, and one fit for both.
    assert Counted.sizes == {16: 9, 24: 3}


def test_scores_are_those_of_grid_search_inside_cross_validation(tmp_path):
    (session,) = corpus(1, 1, trials=15, effect=0.2)
    estimator = make_pipeline(AugmentedDataset(), Covariances(), CSP(), SVC())
    grid = {"augmenteddataset__order": [1, 2], "svc": [SVC(C=5), LinearDiscriminantAnalysis()]}
    results = run(tmp_path, session, pipelines=tuned("p", estimator, **grid), seed=3, folds=3)
    folds = StratifiedKFold(3, shuffle=True, random_state=3)
    search = GridSearchCV(estimator, grid, cv=folds, scoring="roc_auc")
    trials = paradigm.Paradigm((8, 32), 128).trials(session, filter_bank=False)
    expected = cross_val_score(search, trials, session.labels, cv=folds, scoring="roc_auc").mean()
    assert by_pipeline(results) == {"p": [pytest.approx(expected, abs=1e-12)]}


def test_a_pipeline_scores_the_same_alone_and_in_company(tmp_path):
    def overwrite(X):
        X[:, 0] = X[:, 1]
        return X

    pipelines = {
        "overwrites": csp(FunctionTransformer(overwrite)),
        "first lambda": csp(FunctionTransformer(lambda X: X[:, :1])),
        "second lambda": csp(FunctionTransformer(lambda X: np.sin(99 * X))),
        "unseeded": make_pipeline(LogVariance(), ExtraTreesClassifier(3)),
        "plain": csp(),
    }
    data = corpus(1, 1, trials=20, effect=0.2)
    together = by_pipeline(run(tmp_path, data, pipelines=pipelines))
    assert together["first lambda"] != together["second lambda"]
    for name, estimator in pipelines.items():
        alone = by_pipeline(run(tmp_path / name, data, pipelines={name: estimator}))
        assert alone[name] == together[name]


def test_a_step_that_reuses_its_buffer_scores_as_a_plain_one(tmp_path):
    buffer = np.empty((1000, 2))

    def into_buffer(X):
        buffer[: len(X)] = X[:, :2]
        return buffer[: len(X)]

    pipelines = {
        "buffer": csp(FunctionTransformer(into_buffer)),
        "plain": csp(FunctionTransformer(lambda X: X[:, :2])),
    }
    predictions = run(tmp_path, corpus(1, 1), pipelines=pipelines).predictions
    scores = predictions.groupby("pipeline")["score"].agg(list)
    np.testing.assert_allclose(scores["buffer"], scores["plain"])


def test_the_steps_that_see_all_trials_take_them_one_at_a_time():
    signals = np.random.default_rng(0).normal(size=(6, 3, 30, 2))
    trials = signals[..., 0]
    cases = [
        (Covariances("oas"), trials),
        (Shrinkage(), trials @ trials.mT),
        (AugmentedDataset(2), trials),
        (LogVariance(), trials),
        (ExtendedSSVEPSignal(), signals),
        (FilterBankCovariances(), signals),
    ]
    assert {f"{type(s).__module__}.{type(s).__name__}" for s, _ in cases} == TRIAL_BY_TRIAL
    for step, values in cases:
        whole = step.transform(values)
        np.testing.assert_allclose(
            step.fit(values[2:], [0, 1] * 2).transform(values[:1]), whole[:1]
        )
