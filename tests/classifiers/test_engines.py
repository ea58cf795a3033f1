"""The built-in engines give what a plain script does, and pass every check."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.crval.choice import one_session
from harness.data.simulate_p300 import simulate_p300
from tests.classifiers import script
from tests.engines.support import start
from tests.support import MOTOR_CHANNELS

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("classifiers")]
ENGINES = ["numpy", "pyriemann", "julia-stdlib"]


@pytest.fixture(scope="module")
def engines():
    try:
        start("eegle")
    except pytest.skip.Exception:
        return ENGINES
    return [*ENGINES, "eegle"]


def validated(data, engines, out, **options):
    """Each engine's rows of trials.csv."""
    results = harness.validate(
        data, engines=engines, out=out, repeats=0, threads=2, report=False, **options
    )
    assert results.exit_code == 0, results.verdict_line
    # pyriemann and numpy filter with the same code.
    others = [(row.stage, row.status) for row in results.stages if row.status != "agrees"]
    assert others == [("preprocess", "not compared")]
    assert [row.status for row in results.independence] == ["passed"] * 2 * len(engines)
    return dict(list(pd.read_csv(out / "trials.csv").groupby("engine")))


@pytest.mark.parametrize("classifier", ["svm", "enlr"])
def test_scores_on_physionet(shared, engines, tmp_path, classifier):
    path = shared / "data" / "physionet" / "S001"
    session = one_session(path, "left_hand,right_hand", MOTOR_CHANNELS, (), None)
    expected = script.scores(session, classifier, folds=3, penalty=0.02)
    penalty = {"penalty": 0.02} if classifier == "enlr" else {}
    found = validated(session, engines, tmp_path, classifier=classifier, folds=3, **penalty)
    for engine, rows in found.items():
        # The libraries stop at their defaults. Ours leave only the script's own error.
        allowed = 3e-3 if engine in ("pyriemann", "eegle") else 1e-5
        np.testing.assert_allclose(rows.score, expected, rtol=0, atol=allowed, err_msg=engine)
        assert ((rows.predicted == "right_hand") == (rows.score > 0)).all()


def test_p300_on_bi2012(shared, engines, tmp_path):
    session = one_session(shared / "data" / "ny" / "bi2012", None, "Cz,Pz,P7,O1", (), None)
    expected = script.p300_distances(session, folds=2, components=2)
    for engine, rows in validated(session, engines, tmp_path, folds=2, components=2).items():
        distances = rows[["distance_nontarget", "distance_target"]]
        allowed = 1e-3 if engine == "eegle" else 1e-6
        np.testing.assert_allclose(distances, expected, rtol=0, atol=allowed, err_msg=engine)


@pytest.mark.parametrize(
    "options",
    [
        # Normalized vectors are long, and at the default penalty saga stops 0.2 from the scores.
        {"classifier": "enlr", "penalty": 0.5, "l1_ratio": 0.5}
        | {"normalize": True, "lags": 1, "recenter": 0.95},
        {"classifier": "svm", "cost": 0.01, "metric": "logeuclid", "components": 8},
    ],
    ids=["enlr", "svm"],
)
def test_the_options_combine(engines, tmp_path, options):
    session = simulate_p300(channels=3, targets=8)
    # The task's second class is the one with positive scores, and need not be the target.
    options = {"tasks": "target,nontarget", "components": 2, "folds": 2} | options
    options["tikhonov"] = 1e-3  # The two commands have different defaults.
    others = validated(session, engines, tmp_path, **options)
    first = others.pop("numpy")
    assert ((first.predicted == "nontarget") == (first.score > 0)).all()
    turned = harness.crval(session, classes=options.pop("tasks").split(",")[::-1], **options)
    np.testing.assert_allclose(first.score, -np.array(turned.scores), atol=1e-5)
    assert np.ptp(first.score) > 0.1
    for engine, rows in others.items():
        allowed = 1e-5 if engine == "julia-stdlib" else 0.05
        np.testing.assert_allclose(rows.score, first.score, atol=allowed, err_msg=engine)


@pytest.mark.parametrize("name", [*ENGINES, "eegle"])
@pytest.mark.parametrize("classifier", ["svm", "enlr"])
def test_train_alone_meets_a_closed_form(name, classifier):
    """Two mirrored points: the SVM's margin passes through both, and the lasso balances λ."""
    vectors, labels = np.array([[3.0, 1, 0], [1, 1, 0]] * 2), np.array([0, 1] * 2)
    method = harness.Method(classifier=classifier, cost=10, penalty=0.1)
    found = start(name).call("train", method, vectors=vectors, labels=labels)
    slope = 1 if classifier == "svm" else np.log(9)
    np.testing.assert_allclose(found["weights"], [-slope, 0, 0], atol=2e-3)
    assert found["intercept"] == pytest.approx(2 * slope, abs=5e-3)
