"""The built-in engines' own labels and probabilities, and the wrappers in examples/."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pyriemann.classification import MDM
from scipy.linalg import eigvalsh

import harness
from harness.engines.handle import setup_for
from harness.engines.pyriemann_engine import PyRiemannEngine
from harness.method import Method
from tests.engines.support import start
from tests.ports.support import loaded

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pyriemann", "numpy", "julia-stdlib", "eegle"])
def test_labels_and_probabilities_follow_their_definitions(name):
    noise = np.random.default_rng(0).normal(size=(15, 5, 30))
    means, covariances = np.split(noise @ noise.mT, [3])
    squares = np.sum(np.log([[eigvalsh(c, m) for m in means] for c in covariances]) ** 2, axis=-1)
    given = {"means": means, "covariances": covariances, "distances": squares**0.5, "classes": 3}
    with start(name) as engine:
        found = engine.call("probabilities", Method(), **given)["probabilities"]
        np.testing.assert_allclose(found.T, np.exp(-squares.T) / np.exp(-squares).sum(1), 1e-10)
        if "predict" in engine.description.steps:
            predicted = engine.call("predict", Method(), **given)["predicted"]
            np.testing.assert_array_equal(predicted, squares.argmin(axis=1))


@pytest.mark.parametrize(
    ("method", "wrong", "stage"),
    [
        ("predict", lambda self, X: self.transform(X).argmax(axis=1), "predict"),
        ("predict_proba", lambda self, X: self.transform(X), "probabilities"),
    ],
)
def test_a_fault_in_pyriemanns_own_methods_would_show(judge, monkeypatch, method, wrong, stage):
    monkeypatch.setattr(MDM, method, wrong)
    assert judge.compare(PyRiemannEngine(setup_for(1))).stage == stage


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "verdict"),
    [("geomstats", "identical"), ("pymanopt", "identical"), ("spd_learn", "equivalent")],
)
def test_a_wrapper_of_a_public_library(judge, library, verdict):
    pytest.importorskip(library, exc_type=ImportError)
    assert judge.compare(loaded(EXAMPLES / f"{library}_engine.py")).verdict == verdict


@pytest.mark.slow
def test_the_wrapper_of_shapes():
    probe = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'shapes')))"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs R and its package shapes")
    session = harness.simulate_session(channels=4, trials=8)
    engine = f"cmd:Rscript '{EXAMPLES / 'shapes_engine.R'}'"
    harness.assert_equivalent(engine, session, reference="numpy", folds=2)
