"""What julia-stdlib promises beyond the contract."""

import shutil
import tempfile

import numpy as np
import psutil
import pytest
from scipy.signal import butter, sosfiltfilt

from harness.engines.handle import setup_for
from harness.engines.julia import stdlib
from harness.engines.julia.find import julia_sources
from harness.errors import EngineError
from harness.geometry.means import gradient_norm
from harness.method import Method
from harness.preprocessing.lags import embed_lags
from harness.preprocessing.recording import Recording
from tests.engines.support import start

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def engine():
    return start("julia-stdlib")


def scattered(count, size, decades):
    """Matrices with unrelated eigenvectors, and eigenvalues over this many decades."""
    rotations = np.linalg.qr(RNG.normal(size=(count, size, size)))[0]
    matrices = rotations * np.logspace(0, decades, size) @ rotations.mT
    return (matrices + matrices.mT) / 2


def test_runs_on_openblas_and_writes_nothing_beside_its_sources(tmp_path, monkeypatch):
    def names(folder):
        return sorted(path.relative_to(folder) for path in folder.rglob("*"))

    sources = shutil.copytree(julia_sources(), tmp_path / "a b: é$x" / "julia_env")
    monkeypatch.setattr(stdlib, "julia_sources", lambda: sources)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = set(psutil.Process().children())
    engine = stdlib.JuliaStdlibEngine(setup_for(2))
    for julia in set(psutil.Process().children()) - before:
        julia.kill()
    assert engine.description.versions["BLAS"].startswith("OpenBLAS 0.")
    assert names(sources) == names(julia_sources())


def test_the_highest_order_filters_like_scipy_up_to_the_edges(engine):
    data = RNG.normal(size=(2, 3000)) + 100
    trial = engine.preprocess(Recording(data, 250.0, np.array([1]), 2999), Method(order=16))[0][0]
    expected = sosfiltfilt(butter(16, (8, 32), "bandpass", fs=250, output="sos"), data)[:, 1:]
    assert abs(trial - expected).max() < 1e-9 * abs(expected).max()


def test_converges_on_ill_conditioned_augmented_covariances(engine):
    band = butter(4, (8, 32), "bandpass", fs=160, output="sos")
    trials = sosfiltfilt(band, 30 * RNG.normal(size=(16, 16)) @ RNG.normal(size=(4, 16, 160)))
    embedded = embed_lags(trials, 10)
    covariances = embedded @ embedded.mT / 160 + 1e-4 * np.eye(176)
    assert np.linalg.cond(covariances).min() > 1e8
    mean = engine.fit(covariances, np.zeros(4, int), Method())[0]
    # Rounding each entry once moves the norm by about 7e-8 here, so no check can see below ε κ.
    floor = np.finfo(float).eps * np.linalg.cond(covariances).max()
    assert gradient_norm(mean, covariances) < 1e-8 + floor


def test_converges_on_matrices_that_lie_far_apart(engine):
    covariances, trials = scattered(8, 6, decades=8), np.arange(8)
    result = engine.cross_validate(covariances, trials * 0, trials % 2, Method())
    assert result.converged
    assert gradient_norm(result.means[0][0], covariances[1::2]) < 1e-8


def test_errors_say_what_to_do(engine):
    with pytest.raises(EngineError, match=r"not positive definite.*--tikhonov"):
        engine.fit(np.ones((2, 3, 3)), np.zeros(2, int), Method())
    with pytest.raises(EngineError, match="below half the sampling rate"):
        engine.preprocess(Recording(np.ones((1, 200)), 50.0, np.array([9]), 9), Method())
