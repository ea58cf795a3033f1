import json
from dataclasses import replace

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.geometry.mean import mean_riemann
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import balanced_accuracy_score, confusion_matrix
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline

import harness
from harness.cli.main import main
from tests.planted import FOLDER, PLAIN
from tests.support import MOTOR_CHANNELS

READING = {"classes": "left_hand,right_hand", "rate": "1/2", "reject": 1}
ACM = {"lags": 10, "tikhonov": 1e-4, "recenter": 0.999}


@pytest.mark.slow
# The manual's own example is ACM on subject 1, and it takes several seconds.
@pytest.mark.parametrize(
    ("subject", "method"), [("1", "mdm"), ("2", "mdm"), ("3", "mdm"), ("2", "acm")]
)
def test_the_tutorial_matches_real_eegle(shared, subject, method):
    expected = json.loads((shared / "reference" / "eegle_tutorial.json").read_text())[subject]
    result = harness.crval(
        shared / "data" / "physionet" / f"S00{subject}",
        channels=MOTOR_CHANNELS,
        **READING,
        **(ACM if method == "acm" else {}),
    )
    assert result.kept_trials.tolist() == expected["kept_trials"]
    assert result.folds.tolist() == expected["folds"]
    assert result.matrix_sizes == expected[method]["matrix_sizes"]
    assert result.predicted == expected[method]["predicted"]
    for name in ("accuracy", "z", "p"):
        assert getattr(result, name) == pytest.approx(expected[method][name], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["scm", "lwf", "oas"])
@pytest.mark.parametrize("metric", ["riemann", "logeuclid", "euclid"])
def test_one_call_and_the_steps_are_exactly_equal(estimator, metric):
    session = harness.simulate_session(channels=5)
    encoding, splitting = {"estimator": estimator, "lags": 2}, {"metric": metric, "seed": 5}
    whole = harness.crval(
        session, rate="3/4", tikhonov=1e-4, recenter=0.99, **encoding, **splitting
    )
    trials = harness.read(session, rate="3/4")
    steps = harness.cross_validate(
        harness.encode(trials, **encoding),
        trials,
        conditioners=[harness.Tikhonov(1e-4), harness.Recenter(0.99)],
        **splitting,
    )
    assert whole.as_json() | {"ms": 0} == steps.as_json() | {"ms": 0}


def test_three_classes_against_a_scikit_learn_pipeline():
    trials = harness.read(harness.simulate_session(trials=36, classes=("a", "c", "b")))
    covariances, labels = harness.encode(trials), np.array(trials.labels)
    conditioners = [harness.Tikhonov(0.1), harness.Recenter(0.9)]
    result = harness.cross_validate(covariances, labels, conditioners=conditioners, folds=4)

    predicted = cross_val_predict(
        make_pipeline(*conditioners, MDM()), covariances, labels, cv=StratifiedKFold(4)
    )
    assert result.predicted == predicted.tolist()
    assert result.losses.tolist() == (predicted != labels).tolist()
    tests = [result.folds == fold for fold in range(4)]
    scores = [balanced_accuracy_score(labels[test], predicted[test]) for test in tests]
    assert (result.accuracy, result.accuracy_sd) == pytest.approx(
        (np.mean(scores), np.std(scores, ddof=1))
    )
    shares = [confusion_matrix(labels[test], predicted[test], normalize="all") for test in tests]
    np.testing.assert_allclose(result.confusion, np.mean(shares, axis=0))


def test_recentring_takes_the_training_mean_to_the_identity():
    covariances = harness.encode(harness.read(harness.simulate_session()))
    recentred = harness.Recenter(1).fit_transform(covariances)
    np.testing.assert_allclose(mean_riemann(recentred), np.eye(8), atol=1e-7)


def test_a_test_trial_does_not_reach_its_folds_conditioners():
    trials = harness.read(harness.simulate_session())
    covariances = harness.encode(trials)
    options = {"labels": trials, "conditioners": [harness.Recenter(0.9)], "metric": "euclid"}
    before = harness.cross_validate(covariances, **options)
    covariances[0] *= 100
    after = harness.cross_validate(covariances, **options)
    fellows = np.flatnonzero(before.folds == before.folds[0])[1:]
    np.testing.assert_array_equal(before.distances[fellows], after.distances[fellows])


def lagged_session(trials=160, length=256):
    """The second channel trails the first in one class, and leads it in the other."""
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.arange(trials) % 2)
    band = butter(4, (8, 32), "bandpass", fs=128, output="sos")
    sources = sosfiltfilt(band, rng.normal(size=(trials, length)))
    delayed = [np.roll(source, 2 if y else -2) for source, y in zip(sources, labels, strict=True)]
    signal = np.stack([sources.ravel(), np.ravel(delayed), np.zeros(sources.size)])
    signal = np.pad(signal, ((0, 0), (length, length)))
    return harness.Session(
        *("Lagged", "1", "1", 10 * (signal + 0.5 * rng.normal(size=signal.shape)), 128.0),
        *(("C3", "C4", "Cz"), length * np.arange(1, trials + 1), labels, ("a", "b"), length),
    )


@pytest.mark.slow
def test_lags_find_what_plain_covariances_cannot():
    session = lagged_session()
    shuffled = replace(session, labels=np.random.default_rng(1).permutation(session.labels))
    acm = ACM | {"lags": 4}
    assert harness.crval(session, **acm).accuracy > 0.95
    # Three standard errors of 160 coin flips.
    chance = pytest.approx(0.5, abs=0.12)
    assert harness.crval(session).accuracy == chance
    assert harness.crval(shuffled).accuracy == chance
    assert harness.crval(shuffled, **acm).accuracy == chance


def test_a_perfect_score_is_not_testable_and_still_json():
    covariances = np.array([np.eye(2), 9 * np.eye(2)] * 8)
    result = harness.cross_validate(covariances, [0, 1] * 8)
    assert (result.accuracy, result.z, result.p) == (1, None, None)
    assert "not testable" in str(result)
    assert json.loads(json.dumps(result.as_json(), allow_nan=False))["predicted"] == [0, 1] * 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 255, "tikhonov": 1}, "leave fewer than 2"),
        ({"lags": 250, "tikhonov": 1}, "the limit is"),
        ({"lags": 40}, "Without a Tikhonov term"),
        ({"reject": 0.01}, "rejection leaves"),
        ({"classes": "left_hand"}, "two classes"),
        ({"classes": "left_hand,foot"}, "foot"),
        ({"folds": 1}, "--folds"),
        ({"recenter": 2}, "--recenter"),
        ({"rate": "1/0"}, "--rate"),
        ({"lag": 1}, "Unknown argument 'lag'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(harness.InputError, match=message):
        harness.crval(harness.simulate_session(channels=16), **options)


@pytest.mark.slow
def test_several_sessions_are_refused(shared):
    with pytest.raises(harness.InputError, match="takes one session"):
        harness.crval(shared / "data" / "physionet")


@pytest.mark.slow
def test_the_command_prints_json_that_says_it_is_simulated(capsys):
    assert main(["crval", "--json", "--lags", "1", "--tikhonov", "1e-4", "--seed", "2"]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = harness.crval(lags=1, tikhonov=1e-4, seed=2)
    assert printed | {"ms": 0} == expected.as_json() | {"ms": 0}
    assert printed["simulated"] and printed["ms"] > 0


@pytest.mark.slow
def test_the_command_runs_one_engine_or_compares_several(capsys):
    assert main(["crval", "--json", "--engines", str(PLAIN)]) == 0
    assert json.loads(capsys.readouterr().out)["predicted"] == harness.crval().predicted

    engines = f"numpy,julia-stdlib,{FOLDER / 'wrong_centred.py'}"
    assert main(["crval", "--json", "--engines", engines]) == 1
    printed = json.loads(capsys.readouterr().out)
    _, julia, centred = printed["engines"]
    assert (julia["verdict"], julia["z"]) == ("identical", printed["z"])
    assert (centred["verdict"], centred["stage"]) == ("different", "encode")
