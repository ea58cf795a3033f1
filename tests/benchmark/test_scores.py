"""Scorers, predictions.csv, and the remarks where a score misleads."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances, ERPCovariances, XdawnCovariances
from pyriemann.spatialfilters import Xdawn
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from harness import InputError
from harness.benchmark.paradigm import Paradigm
from harness.data.simulate_p300 import simulate_p300
from tests.benchmark.support import corpus, csp, run

THREE = ("feet", "left_hand", "right_hand")
BY_CLASS = [f"score_{name}" for name in THREE]
FROM_ROWS = {
    "roc_auc": lambda rows: metrics.roc_auc_score(rows["label"], rows["score"]),
    "accuracy": lambda rows: (rows["label"] == rows["predicted"]).mean(),
    "f1": lambda rows: metrics.f1_score(rows["label"], rows["predicted"], pos_label="right_hand"),
    "neg_log_loss": lambda rows: -metrics.log_loss(rows["label"], rows["score"]),
    "roc_auc_ovr": lambda r: metrics.roc_auc_score(r["label"], r[BY_CLASS], multi_class="ovr"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scoring", "task", "evaluation"),
    [
        ("roc_auc", THREE[1:], "within-session"),
        ("roc_auc", THREE[1:], "cross-subject"),
        ("f1", THREE[1:], "cross-session"),
        ("neg_log_loss", THREE[1:], "within-session"),
        ("accuracy", THREE, "within-session"),
        ("roc_auc_ovr", THREE, "cross-subject"),
    ],
)
def test_every_score_follows_from_the_predictions(tmp_path, scoring, task, evaluation):
    sessions = corpus(classes=THREE, effect=0.2, trials=6)
    options = {"tasks": task, "evaluation": evaluation, "scoring": scoring}
    results = run(tmp_path, sessions, pipelines={"p": csp()}, **options)
    rows = pd.read_csv(results.folder / "predictions.csv")
    by_fold = rows.groupby(["subject", "session", "fold"]).apply(FROM_ROWS[scoring])
    again = by_fold.groupby(["subject", "session"]).mean()
    np.testing.assert_allclose(again, results.scores["score"], atol=1e-12)
    first = results.predictions.query("subject == '1' and session == '1'")
    assert list(first["label"]) == [THREE[n] for n in sessions[0].labels if THREE[n] in task]
    assert list(first["trial"]) == list(range(6 * len(task)))
    assert rows[["predicted", "score"]].notna().all(axis=None)


@pytest.mark.parametrize("scoring", ["balanced_accuracy", "average_precision", "neg_brier_score"])
def test_a_scorer_tunes_and_scores_as_in_scikit_learn(tmp_path, scoring):
    (session,), grid = corpus(1, 1, effect=0.2), {"csp__nfilter": [1, 4]}
    config = {"name": "p", "pipeline": csp(), "param_grid": grid}
    results = run(tmp_path, session, pipelines=config, scoring=scoring, folds=3)
    folds = StratifiedKFold(3, shuffle=True, random_state=42)
    search = GridSearchCV(csp(), grid, cv=folds, scoring=scoring)
    trials = Paradigm.named("mi").trials(session, filter_bank=False)
    expected = cross_val_score(search, trials, session.labels, cv=folds, scoring=scoring).mean()
    assert results.scores[["metric", "score"]].to_numpy().tolist() == [
        [scoring, pytest.approx(expected, abs=1e-12)]
    ]


def test_reused_scores_keep_their_predictions_and_imported_ones_have_none(tmp_path):
    first, again = (run(tmp_path, corpus(1, 1), pipelines="csp_lda") for _ in range(2))
    assert again.run["reused"] == 1 and len(again.predictions) == 20
    assert run(tmp_path, results=first.folder).predictions is not None
    assert run(tmp_path, results=first.scores).predictions is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scoring": "roc-auk"}, "Did you mean roc_auc"),
        ({"scoring": "roc_auc", "tasks": THREE}, "cannot score 3 classes"),
        ({"paradigm": "cvep"}, "one of mi, p300, ssvep"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, corpus(1, 1, classes=THREE), pipelines={"p": csp()}, **options)
    assert not (tmp_path / "out").exists()


class LabelsOnly(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return np.zeros(len(X), int)


def test_a_model_that_gives_only_labels(tmp_path):
    data, options = corpus(1, 1), {"pipelines": {"p": LabelsOnly()}}
    assert "--scoring balanced" in run(tmp_path, data, **options).run["failed"][0]["reason"]
    results = run(tmp_path, data, scoring="accuracy", **options)
    assert results.predictions["score"].isna().all() and not results.run["notices"]


def test_accuracy_on_unequal_classes_gets_a_remark(tmp_path):
    (session,) = corpus(1, 1, classes=THREE, trials=20)
    session = replace(session, labels=np.tile([0, 0, 1, 0, 0, 2], 10))
    options = {"pipelines": {"p": DummyClassifier()}, "tasks": THREE}
    results = run(tmp_path, session, **options)
    assert results.scores["score"].item() == pytest.approx(2 / 3)
    assert "40, 10, 10 trials, so always answering the commonest class, feet, scores 0.67" in str(
        results.run["notices"]
    )
    assert not run(tmp_path, session, scoring="balanced_accuracy", **options).run["notices"]


class Backwards(LinearDiscriminantAnalysis):
    def decision_function(self, X):
        return -super().decision_function(X)


@pytest.mark.slow
def test_an_area_far_below_chance_gets_a_remark(tmp_path):
    def notices(sessions, pipeline, **options):
        return run(tmp_path, sessions, pipelines={"p": pipeline}, **options).run["notices"]

    (whole,) = corpus(1, 1, effect=1, trials=60)
    sessions = [
        replace(
            whole,
            subject=str(number),
            data=whole.data[:, onsets[0] - 64 : onsets[-1] + 192],
            onsets=onsets - onsets[0] + 64,
            labels=1 - labels if number == 3 else labels,
        )
        for number, onsets, labels in zip(
            range(1, 5), np.split(whole.onsets, 4), np.split(whole.labels, 4), strict=True
        )
    ]
    (notice,) = notices(sessions, csp(), evaluation="cross-subject")
    assert "for p on Simulated, subject 3, session 1. That suggests swapped labels" in notice

    backwards = make_pipeline(*csp()[:-1], Backwards())
    (notice,) = notices(corpus(6, 1, effect=0.4, trials=6), backwards, folds=2)
    assert "far below chance" in notice
    assert not notices(corpus(6, 1, effect=0), csp(), folds=2)


@pytest.mark.parametrize(
    ("steps", "advice"),
    [
        ([XdawnCovariances(1, estimator="oas"), MDM()], "`xdawn_estimator: oas` in XdawnCov"),
        ([XdawnCovariances(4, xdawn_estimator="oas"), MDM()], "`estimator: oas` in XdawnCov"),
        ([Xdawn(1), Covariances("oas"), MDM()], "`estimator: oas` in Xdawn,"),
        ([ERPCovariances(), MDM()], "`estimator: oas` in ERPCovariances"),
        ([Covariances(), MDM()], "`estimator: oas` in Covariances"),
        ([Covariances("oas"), FunctionTransformer(np.negative), MDM()], "or regularise"),
    ],
)
def test_advice_on_a_singular_matrix_names_the_parameter_at_fault(tmp_path, steps, advice):
    session = simulate_p300(channels=3, targets=5)
    flat = replace(session, data=session.data * np.array([[1], [0], [1]]))
    (failure,) = run(tmp_path, flat, pipelines={"p": make_pipeline(*steps)}).run["failed"]
    assert advice in failure["reason"]


@pytest.mark.slow
def test_a_score_on_rank_deficient_data_names_the_parameter_too(tmp_path):
    session = simulate_p300(channels=3, targets=5)
    # An average reference, saved with four decimals: singular, yet no solver refuses it.
    referenced = replace(session, data=(session.data - session.data.mean(0)).round(4))
    pipelines = {
        name: make_pipeline(XdawnCovariances(1, estimator="oas", xdawn_estimator=name), MDM())
        for name in ("scm", "oas")
    }
    results = run(tmp_path, referenced, pipelines=pipelines, folds=2)
    (notice,) = results.run["notices"]
    assert len(results.scores) == 2 and notice.startswith("scm may have fitted rounding noise")
    assert "Set `xdawn_estimator: oas` in XdawnCovariances, or" in notice
    assert not run(tmp_path, session, pipelines=pipelines, folds=2).run["notices"]
