"""The one suite that every built-in engine passes, in its worker, against independent values."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh, eigvalsh
from scipy.signal import butter, sosfiltfilt
from sklearn.covariance import ledoit_wolf, oas

from harness.data.sources import discover
from harness.errors import HarnessError
from harness.method import METRICS, Method
from harness.preprocessing.recording import Recording
from tests.engines.support import EEGLE_REQUIRED, start
from tests.fixtures import eegle_outputs

pytestmark = pytest.mark.slow

PLAIN = Method()
MATCHED_TOLERANCE = 1e-8
HANDS = ("left_hand", "right_hand")
MOTOR_CHANNELS = [f"{row}{place}" for row in ("FC", "C") for place in (5, 3, 1, 2, 4, 6)]
MOTOR_CHANNELS += ["CP3", "CP1", "CP2", "CP4"]


@pytest.fixture(scope="module", params=["pyriemann", "numpy", "julia-stdlib", "eegle"])
def engine(request):
    with start(request.param) as started:
        yield started


def noise(*shape, seed=0):
    """Correlated channels on the second-last axis, around a level that is not zero."""
    rng = np.random.default_rng(seed)
    return 10 * rng.normal(size=(shape[-2], shape[-2])) @ rng.normal(size=shape) + 3


def problem(size=5, classes=3, folds=4):
    """Covariances, labels and folds; neither is in blocks."""
    trials = noise(2 * classes * folds, size, 40)
    order = np.random.default_rng(1).permutation(len(trials))
    return trials @ trials.mT / 40, order % classes, order // classes % folds


def spectral(function, matrix):
    values, vectors = eigh(matrix)
    return vectors * function(values) @ vectors.T


def gradient_norm(mean, matrices):
    root = spectral(lambda values: values**-0.5, mean)
    return np.linalg.norm(np.mean([spectral(np.log, root @ c @ root) for c in matrices], axis=0))


def distance(a, b, metric):
    if metric == "riemann":
        return np.linalg.norm(np.log(eigvalsh(a, b)))
    return np.linalg.norm(
        a - b if metric == "euclid" else spectral(np.log, a) - spectral(np.log, b)
    )


def precise(engine, *arguments):
    return engine.cross_validate(*arguments, matched=engine.description.adjustable)


def test_describes_itself_without_paths(engine):
    description = engine.description
    assert description.language in ("Python", "Julia")
    assert description.versions
    assert not any("/" in version for version in description.versions.values())
    assert description.threading
    everything = Method(rate=2, reject=1, estimator="oas", lags=1, recenter=1, metric="euclid")
    assert set(engine.steps(everything)) >= {"preprocess", "encode", "whiten", "fit", "distances"}
    assert description.adjustable == (engine.tolerance(8) > MATCHED_TOLERANCE)


@pytest.mark.parametrize(
    ("order", "band"), [(4, (8, 32)), (1, (8, 32)), (5, (4, 70)), (8, (8, 12.5))]
)
def test_filter_is_scipys_away_from_the_edges(engine, order, band):
    data, onsets = noise(3, 9000), np.array([4000, 4100, 4777])
    trials = engine.preprocess(Recording(data, 160.0, onsets, 200, 30), Method(band, order))
    filtered = sosfiltfilt(butter(order, band, "bandpass", fs=160, output="sos"), data)
    expected = np.stack([filtered[:, onset : onset + 200] for onset in onsets])
    assert_array_equal(trials.kept, [0, 1, 2])
    assert abs(trials.signals - expected).max() < 1e-9 * abs(expected).max()


def test_trials_that_resampling_moves_off_the_recording_are_dropped(engine):
    # Halved, the second sample becomes the first, and 103 samples round up to 52.
    recording = Recording(noise(2, 1000), 128.0, np.array([1, 3, 500, 897]), 103)
    assert_array_equal(engine.preprocess(recording, PLAIN).kept, [0, 1, 2, 3])
    halved = engine.preprocess(recording, Method(rate="1/2"))
    assert_array_equal(halved.kept, [1, 2, 3])
    assert halved.signals.shape == (3, 2, 52)
    # Here the marker and the offset both round up, and the last trial no longer fits.
    late = Recording(noise(2, 1000), 128.0, np.array([3, 500, 897]), 103, offset=3)
    assert_array_equal(engine.preprocess(late, Method(rate="1/2")).kept, [0, 1])


def test_a_rejected_trial_takes_the_markers_in_its_window(engine):
    data = noise(8, 4000)
    data[:, 1010:1020] *= 200
    recording = Recording(data, 128.0, np.array([500, 1000, 1199, 1200, 3000]), 200)
    assert_array_equal(engine.preprocess(recording, Method(reject=2)).kept, [0, 3, 4])


def test_rejection_may_leave_nothing(engine):
    recording = Recording(noise(3, 2000), 128.0, np.array([500, 1000]), 200)
    trials = engine.preprocess(recording, Method(reject=1e-3))
    assert trials.signals.shape == (0, 3, 200)


def test_sample_covariance_is_not_centred(engine):
    trials = noise(3, 4, 50)
    expected = trials @ trials.mT / 50 + 0.25 * np.eye(4)
    assert_allclose(engine.encode(trials, Method(tikhonov=0.25)), expected, rtol=1e-12)


def test_lags_are_zero_padded(engine):
    embedded = np.array([[0, 0, 1, 2, 4], [0, 1, 2, 4, 0], [1, 2, 4, 0, 0]])
    covariances = engine.encode(np.array([[[1.0, 2, 4, 8, 16]]]), Method(lags=2, tikhonov=0))
    assert_allclose(covariances[0], embedded @ embedded.T / 5, rtol=1e-12)


@pytest.mark.parametrize("samples", [5, 60])
@pytest.mark.parametrize(("name", "estimate"), [("lwf", ledoit_wolf), ("oas", oas)])
def test_shrinkage_is_scikit_learns(engine, name, estimate, samples):
    trials = noise(3, 6, samples)
    expected = np.stack([estimate(trial.T)[0] for trial in trials])
    if (engine.name, name) == ("eegle", "oas"):
        expected = np.stack([published_oas(trial) for trial in trials])
    assert_allclose(engine.encode(trials, Method(estimator=name, tikhonov=0)), expected, rtol=1e-9)


def published_oas(trial):
    """With the 2/p terms, which CovarianceEstimation.jl keeps and scikit-learn drops."""
    (p, samples), sample = trial.shape, np.cov(trial, bias=True)
    squares, trace = (sample**2).sum(), sample.trace()
    weight = ((1 - 2 / p) * squares + trace**2) / (samples + 1 - 2 / p) / (squares - trace**2 / p)
    return (1 - min(weight, 1)) * sample + min(weight, 1) * trace / p * np.eye(p)


def test_means_keep_their_promise(engine):
    covariances, labels, _ = problem()
    for label, mean in enumerate(engine.fit(covariances, labels, PLAIN)):
        assert gradient_norm(mean, covariances[labels == label]) <= engine.tolerance(5)


def test_means_of_one_and_of_two_have_closed_forms(engine):
    a, b, c = problem()[0][:3]
    root = spectral(np.sqrt, a)
    inverse = np.linalg.inv(root)
    midpoint = root @ spectral(np.sqrt, inverse @ b @ inverse) @ root
    means = engine.fit(np.stack([a, c, b]), np.array([1, 0, 1]), PLAIN)
    assert distance(means[0], c, "riemann") < 1e-10
    assert distance(means[1], midpoint, "riemann") <= engine.tolerance(5)


def test_flat_means_have_closed_forms(engine):
    covariances, labels, _ = problem()
    members = covariances[labels == 2]
    mean_log = np.mean([spectral(np.log, member) for member in members], axis=0)
    for metric, mean in (("euclid", members.mean(0)), ("logeuclid", spectral(np.exp, mean_log))):
        assert_allclose(engine.fit(covariances, labels, Method(metric=metric))[2], mean, rtol=1e-9)


@pytest.mark.parametrize("metric", METRICS)
def test_distances_are_neither_squared_nor_scaled(engine, metric):
    means, covariances = np.split(problem()[0][:7], [2])
    expected = [[distance(c, mean, metric) for mean in means] for c in covariances]
    found = engine.distances(means, covariances, Method(metric=metric))
    assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize(("share", "size"), [(0.5, 1), (0.85, 2), (0.95, 3), (1, 4)])
def test_whitening_keeps_the_leading_share_of_the_mean(engine, share, size):
    rotation = np.linalg.qr(noise(4, 4))[0]
    spectrum, spread = np.array([6.0, 3.0, 0.9, 0.1]), np.array([2.0, 0.5, 3.0, 9.0])
    mean, *pair = (rotation * (spectrum * spread**power) @ rotation.T for power in (0, 1, -1))
    whitener = engine.whiten(np.stack(pair), Method(recenter=share))
    assert_allclose(whitener @ mean @ whitener.T, np.eye(size), atol=1e-6)
    assert_allclose(whitener @ rotation[:, size:], 0, atol=1e-6)


@pytest.mark.parametrize("recenter", [None, 0.95])
@pytest.mark.parametrize("metric", METRICS)
def test_cross_validation_fits_each_fold_on_the_others(engine, metric, recenter):
    covariances, labels, folds = problem()
    method = Method(metric=metric, recenter=recenter)
    result = precise(engine, covariances, labels, folds, method)
    assert result.converged
    assert result.seconds > 0
    assert (result.whiteners is None) == (recenter is None)
    assert_array_equal(result.predicted, result.distances.argmin(axis=1))
    for fold, means in enumerate(result.means):
        train, whitener = folds != fold, result.whiteners[fold] if recenter else np.eye(5)
        seen = whitener @ covariances @ whitener.T
        refitted = engine.fit(seen[train], labels[train], method)
        for label, mean in enumerate(means):
            if metric == "riemann":
                assert gradient_norm(mean, seen[train & (labels == label)]) <= MATCHED_TOLERANCE
            else:
                assert_allclose(mean, refitted[label], rtol=1e-8, atol=1e-10)
        expected = [[distance(c, mean, metric) for mean in means] for c in seen[~train]]
        assert_allclose(result.distances[~train], expected, rtol=1e-9)
        if recenter:
            own = engine.whiten(covariances[train], method)
            assert_allclose(whitener.T @ whitener, own.T @ own, atol=1e-5 * (own**2).max())


def test_every_way_of_threading_gives_the_same(engine):
    results = [
        engine.cross_validate(*problem(), PLAIN, threading=way).distances
        for way in (*engine.description.threading, engine.description.threading[0])
    ]
    for distances in results[1:]:
        assert_allclose(distances, results[0], atol=2 * MATCHED_TOLERANCE)


def test_a_matrix_that_is_not_positive_definite_costs_only_that_call(engine):
    covariances, labels, folds = problem()
    broken = covariances.copy()
    broken[3] = np.diag([1.0, 1, 1, 1, -1])
    with pytest.raises(HarnessError) as caught:
        engine.cross_validate(broken, labels, folds, PLAIN)
    assert "Stacktrace" not in str(caught.value)
    assert engine.cross_validate(covariances, labels, folds, PLAIN).converged


@pytest.mark.parametrize("case", eegle_outputs.METHODS)
def test_matches_the_stored_outputs_of_eegle(engine, case):
    with np.load(eegle_outputs.FILE) as stored:
        found = eegle_outputs.outputs(engine, stored, eegle_outputs.METHODS[case])
        for name, array in found.items():
            tolerance = 1e-6 if name == "distances" else 1e-9
            assert_allclose(array, stored[f"{case}.{name}"], rtol=0, atol=tolerance, err_msg=name)


@cache
def physionet(shared, subject):
    sessions = (source.load() for source in discover(shared / f"data/physionet/S{subject:03}"))
    return next(session for session in sessions if session.has_classes(HANDS)).select(HANDS)


def recording_of(session):
    return Recording(session.data, session.sfreq, session.onsets, session.length, session.offset)


@pytest.mark.parametrize("subject", [1, 2, 3])
def test_matches_the_reference_outputs(engine, shared, subject):
    session = physionet(shared, subject)
    tables = {
        name: pd.read_csv(shared / f"reference/{name}.csv").query(f"subject == {subject}")
        for name in ("pyriemann", "eegle_matched", "eegle_shipped")
    }
    covariances = engine.encode(engine.preprocess(recording_of(session), PLAIN).signals, PLAIN)
    arguments = (covariances, session.labels, tables["pyriemann"].fold.to_numpy(), PLAIN)
    result = precise(engine, *arguments)
    checks = [("pyriemann", result, 1e-6), ("eegle_matched", result, 1e-6)]
    if engine.name == "eegle":
        checks += [("eegle_matched", result, 1e-9)]
        checks += [("eegle_shipped", engine.cross_validate(*arguments), 1e-9)]
    for name, found, tolerance in checks:
        table = tables[name]
        assert_allclose(np.trace(covariances, axis1=1, axis2=2), table.trace, rtol=1e-8)
        assert_allclose(np.linalg.slogdet(covariances)[1], table.logdet, rtol=0, atol=1e-7)
        distances = table[[f"distance_{label}" for label in HANDS]]
        assert_allclose(found.distances, distances, rtol=0, atol=tolerance, err_msg=name)
        assert [HANDS[label] for label in found.predicted] == table.predicted.tolist()


@pytest.mark.parametrize("subject", [1, 2, 3])
def test_matches_eegles_tutorial(engine, shared, subject):
    expected = json.loads((shared / "reference/eegle_tutorial.json").read_text())[str(subject)]
    session = physionet(shared, subject).pick(MOTOR_CHANNELS)
    mdm = Method(rate="1/2", reject=1, tikhonov=0)
    acm = replace(mdm, lags=10, tikhonov=1e-4, recenter=0.999)
    signals, kept = engine.preprocess(recording_of(session), mdm)
    assert kept.tolist() == expected["kept_trials"]
    assert_allclose(signals[0, 0, :8], expected["first_trial_first_channel"], rtol=0, atol=1e-9)

    for name, method in (("mdm", mdm), ("acm", acm)):
        folds, checked = np.array(expected["folds"]), 8
        if name == "acm" and not EEGLE_REQUIRED:
            # 176 × 176 matrices are slow. Merging the other folds leaves the first as it was.
            folds, checked = folds.clip(0, 1), 1
        result = precise(
            engine, engine.encode(signals, method), session.labels[kept], folds, method
        )
        sizes = [means.shape[-1] for means in result.means]
        assert sizes[:checked] == expected[name]["matrix_sizes"][:checked]
        labels = np.array(HANDS)[result.predicted], np.array(expected[name]["predicted"])
        assert_array_equal(labels[0][folds < checked], labels[1][folds < checked])
