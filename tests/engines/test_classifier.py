"""Any engine's MDM as a scikit-learn classifier."""

import pickle
import subprocess
import sys

import numpy as np
import psutil
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from harness import EngineMDM, EngineUnavailableError, InputError
from harness.engines.classifier import close_engines
from tests.engines.support import EEGLE_REQUIRED
from tests.support import all_gone, wait_until, write_engine

pytestmark = pytest.mark.slow

LABELS = np.array(["right", "left", "feet"] * 8)
TRIALS = np.random.default_rng(0).normal(size=(24, 4, 30)) * (
    1 + np.eye(4)[[0, 1, 2] * 8, :, None] / 3
)
COVARIANCES = Covariances().transform(TRIALS)


@pytest.fixture(autouse=True, scope="module")
def no_worker_outlives_these_tests():
    yield
    close_engines()


def workers():
    return set(psutil.Process().children(recursive=True))


@pytest.mark.parametrize("engine", ["pyriemann", "numpy", "julia-stdlib", "eegle"])
def test_it_stands_in_for_pyriemanns_mdm(engine):
    try:
        ours = EngineMDM(engine).fit(COVARIANCES, LABELS)
    except EngineUnavailableError as error:
        if engine != "eegle" or EEGLE_REQUIRED:
            raise
        pytest.skip(str(error))
    theirs = MDM().fit(COVARIANCES, LABELS)
    tolerance = 1e-3 if engine == "eegle" else 1e-6  # Eegle's means stop early
    for method in ("transform", "predict_proba"):
        answers = (getattr(model, method)(COVARIANCES) for model in (ours, theirs))
        np.testing.assert_allclose(*answers, atol=tolerance)

    running = workers()
    scores = [
        cross_val_score(make_pipeline(Covariances(), model), TRIALS, LABELS, cv=3).tolist()
        for model in (ours, theirs)
    ]
    assert scores[0] == scores[1]
    assert workers() == running, "every clone shares one worker"


def test_it_pickles_and_outlives_its_worker(own_engines):
    before = workers()
    close_engines()
    fitted = EngineMDM("numpy", metric="logeuclid").fit(COVARIANCES, LABELS)
    started = workers() - before
    copy = pickle.loads(pickle.dumps(fitted))
    close_engines()
    assert started and all_gone(started)
    expected = MDM("logeuclid").fit(COVARIANCES, LABELS)
    np.testing.assert_allclose(copy.transform(COVARIANCES), expected.transform(COVARIANCES))
    assert list(copy.predict(COVARIANCES)) == list(expected.predict(COVARIANCES))
    with pytest.raises(NotFittedError):
        clone(copy).predict(COVARIANCES)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_child_has_its_own_worker_and_none_is_left():
    script = """if True:
        import os, numpy, psutil, harness
        def fit():
            harness.EngineMDM("numpy").fit([numpy.eye(2), 2 * numpy.eye(2)], [0, 1])
            print(*(child.pid for child in psutil.Process().children()), flush=True)
        fit()
        if not os.fork():
            fit()
            os._exit(0)
        os.wait()
        fit()
    """
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    parent, child, parent_again = (set(map(int, line.split())) for line in done.stdout.splitlines())
    assert parent == parent_again and child and parent.isdisjoint(child)

    def gone():
        try:
            return all_gone(psutil.Process(pid) for pid in parent | child if psutil.pid_exists(pid))
        except psutil.NoSuchProcess:
            return False

    wait_until(gone, 20)


def test_a_borrowed_stage_is_never_silent(tmp_path):
    fit = "def fit(covariances, labels):\n    return covariances[:3]\n"
    with pytest.warns(UserWarning, match="no `distances`, so pyRiemann"):
        EngineMDM(str(write_engine(tmp_path / "half.py", fit))).fit(COVARIANCES, LABELS)
    encode = "def encode(trials, *, tikhonov):\n    return trials @ trials.mT\n"
    with pytest.raises(InputError, match="no MDM to run"):
        EngineMDM(str(write_engine(tmp_path / "none.py", encode))).fit(COVARIANCES, LABELS)


@pytest.mark.parametrize(
    ("options", "values", "labels", "message"),
    [
        ({"engine": "matlab"}, COVARIANCES, LABELS, "Unknown engine"),
        ({"metric": "cosine"}, COVARIANCES, LABELS, "must be one of"),
        ({}, TRIALS, LABELS, "Covariances first"),
        ({}, COVARIANCES, LABELS[1:], "one label for each of 24"),
    ],
)
def test_bad_input(options, values, labels, message):
    with pytest.raises(InputError, match=message):
        EngineMDM(**options).fit(values, labels)
