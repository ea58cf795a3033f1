"""The real libraries: what docs/conform-findings.md lists fails, and what is right passes."""

import subprocess
from pathlib import Path

import pytest

import harness
from harness.conformance.base.catalogue import all_metrics
from harness.engines.geometry import of_numpy, of_pyriemann
from tests.conformance.support import judged, statuses
from tests.engines.support import eegle_project, start

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[2] / "examples"
KNOWN = EXAMPLES / "known" / "pyriemann.yml"


def pyriemann(function, metric):
    entries = of_pyriemann.entries(all_metrics())
    return judged(next(e for e in entries if (e.function, e.metric) == (function, metric)))


@pytest.fixture(scope="module")
def with_its_example_file(tmp_path_factory):
    if pytest.importorskip("pyriemann").__version__ != "0.12":
        pytest.skip("the file lists the failures of 0.12")
    return harness.conform("pyriemann", known=KNOWN, out=tmp_path_factory.mktemp("pyriemann"))


@pytest.mark.xdist_group("conform pyriemann")
def test_the_example_file_lists_all_failures_of_pyriemann(with_its_example_file):
    results = with_its_example_file
    assert (results.failures, results.mended, results.exit_code) == ([], [], 0)
    for (_, function, metric), cell in results.cells.items():
        if metric in ("", "riemann") and function not in ("mean_covariance", "rjd", "rectify"):
            assert cell.text == "pass", function


def test_the_example_file_hides_no_new_bug(write, tmp_path):
    planted = """
import numpy as np
METRICS = "logdet"
def distance(a, b):
    first, second, middle = np.linalg.slogdet(np.stack([a, b, (a + b) / 2])[:, :32, :32])[1]
    return abs(middle - (first + second) / 2) ** 0.5
"""
    (failure,) = harness.conform(write(planted), known=KNOWN, out=tmp_path / "out").failures
    assert "size 64" in failure.cases


@pytest.mark.xdist_group("conform pyriemann")
@pytest.mark.parametrize(
    ("function", "metric", "case", "cause"),
    [
        ("mean_covariance", "euclid", "size 2", "metric riemann"),
        ("mean_covariance", "euclid", "weights", "ignores both"),
        ("mean", "alm", "two matrices, weighted", "weights"),
        ("mean", "cheap", "three of one mixing", "commute"),
        ("mean", "thompson", "many matrices", "few matrices"),
        ("mean", "logdet", "scale 1e-12", "units"),
        ("transport", "logeuclid", "scale 1e-12", "units"),
        ("distance", "logdet", "condition 1e8", "digits"),
    ],
)
def test_the_faults_of_pyriemann_012(with_its_example_file, function, metric, case, cause):
    rows = with_its_example_file.cells["pyriemann", function, metric].rows
    assert cause in next(row.cause for row in rows if (row.case, row.status) == (case, "known"))


def test_a_pyriemann_with_fewer_functions_and_weights_is_not_accused(monkeypatch):
    means = pytest.importorskip("pyriemann.geometry.mean")

    def gmean(matrices, metric, **options):
        return means.mean_functions[metric](matrices, **options)

    monkeypatch.delattr(means, "mean_covariance", raising=False)
    monkeypatch.setattr(means, "gmean", gmean)
    monkeypatch.setitem(means.mean_functions, "cheap", lambda matrices: means.mean_alm(matrices))
    assert "mean_covariance" not in {entry.function for entry in of_pyriemann.entries(["euclid"])}
    results = pyriemann("mean", "cheap")
    assert results["two matrices, weighted"] == ("unsupported", "it takes no weights")
    assert statuses(results) == {"pass", "unsupported"}


def test_our_python_engine_passes():
    for entry in of_numpy.entries():
        assert statuses(judged(entry)) - {"unsupported"} == {"pass"}, entry


def test_our_julia_engine_passes_through_the_job_protocol(tmp_path):
    results = harness.conform("julia-stdlib", functions="distance,mean", out=tmp_path)
    assert results.exit_code == 0
    assert results.cells["julia-stdlib", "mean", "riemann"].text == "pass*"
    assert results.cells["julia-stdlib", "distance", "logeuclid"].text == "pass"


def test_the_faults_of_pyriemann_04(old_python, tmp_path):
    results = harness.conform(
        f"old=pyriemann@{old_python}",
        functions="pairwise_distances,log_map,transport,xdawn",
        metrics="kullback,logeuclid,riemann",
        out=tmp_path,
    )
    causes = {each.function: each.cause for each in reversed(results.failures)}
    assert "mirrors the upper triangle" in causes["pairwise_distances"]
    assert "log(matrix) − log(base)" in causes["log_map"]
    assert "does not take start to end" in causes["transport"]
    assert "without a transpose" in causes["xdawn"]
    assert results.cells["old", "pairwise_distances", "logeuclid"].status == "pass"
    assert results.cells["old", "transport", "logeuclid"].status == "unsupported"
    script = tmp_path / next(each.script for each in results.failures if each.function == "log_map")
    assert "Mismatched" in subprocess.run([old_python, script], capture_output=True).stderr.decode()


@pytest.fixture
def released_posdefmanifold():
    if start("eegle", threads=1).description.versions["PosDefManifold"] != "0.5.3":
        pytest.skip("a later release of PosDefManifold may have mended its faults")


@pytest.mark.usefixtures("released_posdefmanifold")
def test_posdefmanifold_alone_fails_as_eegle_does_and_only_as_is_known(tmp_path):
    results = harness.conform(
        ["eegle", f"alone={EXAMPLES / 'posdefmanifold.jl'}@{eegle_project()}"],
        known=EXAMPLES / "known" / "posdefmanifold.yml",
        out=tmp_path,
    )
    assert (results.exit_code, results.mended) == (0, [])
    known = {"eegle": {}, "alone": {}}
    for row in results.rows:
        if row.status != "unsupported":
            known[row.engine][row.function, row.metric, row.case] = row.status == "known"
    assert any(known["alone"].values()) and known["alone"].items() <= known["eegle"].items()


@pytest.mark.usefixtures("released_posdefmanifold")
def test_the_faults_of_posdefmanifold(tmp_path):
    results = harness.conform(
        "eegle",
        functions="distance,mean,geodesic",
        metrics="riemann,wasserstein,kullback_sym",
        out=tmp_path,
    )
    causes = {(each.function, each.metric): each.cause for each in results.failures}
    assert "does not divide the weights" in causes["mean", "riemann"]
    assert "MethodError" in causes["geodesic", "wasserstein"]
    assert results.cells["eegle", "geodesic", "riemann"].status == "pass"
    assert results.cells["eegle", "distance", "kullback_sym"].status == "convention"
