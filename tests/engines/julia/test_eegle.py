"""What eegle does beyond the contract. Tests that need the packages skip without them."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from juliapkg.deps import deps_files

from harness.engines.julia.declaration import DECLARATION
from harness.engines.julia.find import julia_sources
from harness.engines.remote import RemoteEngine
from harness.errors import EngineError
from harness.geometry.means import gradient_norm
from harness.method import Method
from harness.preprocessing.pipeline import preprocess
from harness.preprocessing.recording import Recording
from tests.engines.support import Calls, start

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def engine():
    with start("eegle") as started:
        yield started


def test_juliapkg_and_the_julia_project_declare_the_same():
    assert str(DECLARATION) in deps_files()
    declared = json.loads(DECLARATION.read_text())
    project = tomllib.loads((julia_sources() / "Project.toml").read_text())
    assert declared["julia"] == project["compat"]["julia"]
    assert declared["packages"] == {
        name: {"uuid": uuid, "version": project["compat"][name]}
        for name, uuid in project["deps"].items()
        if name != "PythonCall"  # juliacall declares that one
    }


def test_importing_the_engine_does_not_load_julia():
    code = "import sys, harness.engines.julia.eegle; sys.exit('juliacall' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_names_the_packages_that_compute(engine):
    described = engine.description
    packages = {"Julia", "Eegle", "PosDefManifoldML", "PosDefManifold", "DSP", "BLAS"}
    assert packages <= described.versions.keys()
    # It runs through juliacall, or says why not.
    assert ("juliacall" in described.versions) != bool(described.notices)
    assert "juliacall" not in sys.modules


def test_where_juliacall_fails_a_plain_process_gives_the_same_distances(engine, monkeypatch):
    monkeypatch.setenv("PYTHON_JULIACALL_SYSIMAGE", "no-such-file")
    trials, index = np.random.default_rng(0).normal(size=(16, 5, 30)), np.arange(16)
    problem = trials @ trials.mT, index % 2, index // 4, Method()
    with Calls(RemoteEngine("eegle", 2)) as plain:
        (notice,) = plain.description.notices
        assert "plain Julia process" in notice and "juliacall" not in plain.description.versions
        found = plain.cross_validate(*problem).distances
    np.testing.assert_array_equal(found, engine.cross_validate(*problem).distances)


def test_stops_early_unless_asked_for_precision(engine):
    trials, index = np.random.default_rng(0).normal(size=(16, 20, 30)), np.arange(16)
    covariances, labels, folds = trials @ trials.mT, index % 2, index // 8
    shipped, matched = (
        gradient_norm(result.means[1][0], covariances[0:8:2])
        for result in (
            engine.cross_validate(covariances, labels, folds, Method(), matched=matched)
            for matched in (False, True)
        )
    )
    assert matched < 1e-8 < 1e-6 < shipped < engine.tolerance(20) == pytest.approx(4e-3)


def test_a_mean_that_comes_back_as_nothing_is_a_message(engine, capfd):
    # Rounding in a direction that holds 1e-12 of the variance keeps the gradient far above 1e-8.
    rng, index = np.random.default_rng(0), np.arange(8)
    trials = np.linalg.qr(rng.normal(size=(3, 3)))[0] * [1, 1e3, 1e6] @ rng.normal(size=(8, 3, 30))
    covariances = trials @ trials.mT
    with pytest.raises(EngineError, match=r"returned no class mean.*--tikhonov"):
        engine.cross_validate(covariances, index * 0, index % 2, Method(), matched=True)
    assert capfd.readouterr() == ("", "")


def test_a_rate_that_is_not_whole_shifts_the_markers(engine):
    # 250 Hz × 2/3 is taken for 167 Hz, so a marker at 12 s lands 4 samples late.
    data = np.random.default_rng(0).normal(size=(2, 4000))
    recording, method = Recording(data, 250.0, np.array([2999]), 150), Method(rate="2/3")
    found, exact = engine.preprocess(recording, method)[0], preprocess(recording, method)[0]
    np.testing.assert_allclose(found[..., :-4], exact[..., 4:], atol=1e-9)
