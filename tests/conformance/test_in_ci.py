"""What a library's CI needs: known failures, JUnit, and failures that can be sent."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

import harness
from harness.cli.main import main
from harness.conformance.known import read_known
from harness.engines.julia.find import find_julia
from tests.support import small_sessions

pytestmark = pytest.mark.slow


def library(*wrong_sizes):
    return f"""
import numpy as np
METRICS = ("euclid",)
def distance(a, b):
    return np.linalg.norm(a - b) + (len(a) in {wrong_sizes})
"""


def test_known_failures_from_writing_to_mending(write, tmp_path, capsys):
    known, junit, out = tmp_path / "known.yml", tmp_path / "junit.xml", tmp_path / "out"
    engine = write(library(1, 5))
    command = ["conform", "--engines", engine, "--out", str(out), "--junit", str(junit)]
    assert main([*command, "--write-known", str(known)]) == 1
    known.write_text(known.read_text().replace("reason: ''", "reason: <b>Not</b> yet"))

    assert main([*command, "--known", str(known)]) == 0
    assert "1 with known failures" in capsys.readouterr().out.splitlines()[-1]
    assert "&lt;b&gt;Not&lt;/b&gt; yet" in (out / "report.html").read_text()
    assert ElementTree.parse(junit).getroot().get("failures") == "0"

    # One is mended, and one is new.
    write(library(1, 19))
    results = harness.conform(engine, known=known, junit=junit, out=out)
    by_case = {row.case: row.status for row in results.rows}
    assert [by_case[f"size {size}"] for size in (1, 5, 19)] == ["known", "pass", "fail"]
    assert (results.exit_code, [failure.case for failure in results.failures]) == (1, ["size 19"])
    assert ["size 5" in sentence for sentence in results.mended] == [True]
    root = ElementTree.parse(junit).getroot()
    assert [test.get("name") for test in root.iterfind(".//testcase[failure]")] == ["size 19"]
    assert int(root.get("tests")) == len(results.rows)

    write(library(1))
    with pytest.warns(UserWarning, match="mended in: size 5"):
        harness.assert_conforms(engine, known=known)
    harness.conform(engine, write_known=known, out=out)
    (entry,) = yaml.safe_load(known.read_text())["known"]
    assert (entry["cases"], entry["reason"]) == (["size 1"], "<b>Not</b> yet")

    # A comma splits a name in two, and a file with nothing to change keeps its comments.
    edited = "known:\n- cases: [size 1, reversed]  # see the tracker\n"
    known.write_text(edited)
    results = harness.conform(engine, known=known, write_known=known, out=out)
    assert ["'reversed'" in notice for notice in results.run["notices"]] == [True]
    assert known.read_text() == edited


@pytest.mark.parametrize(
    ("entry", "covered"),
    [
        ("function: mean\n  reason:", [True, True, True, False]),
        ("metric: alm", [True, True, False, True]),
        ("{function: mean, metric: alm, cases: [size 1]}", [True, False, False, False]),
        ("cases: size 1*", [True, True, True, True]),
        ("{function: mean, engine: other}", [False] * 4),
    ],
)
def test_an_entry_covers_only_what_it_names(write, entry, covered):
    (known,) = read_known(write(f"known:\n- {entry}", "known.yml"))
    cases = [
        ("mean", "alm", "size 1"),
        ("mean", "alm", "size 19"),
        ("mean", "riemann", "size 1"),
        ("geodesic", "alm", "size 1"),
    ]
    assert [known.covers("mine", *case) for case in cases] == covered


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("known:\n- {function: mean, case: size 1}", "the key 'case'"),
        ("known:\n- {function: mean, cases: []}", "empty `cases`"),
        ("known:\n- function: mean\n  metric:", "empty `metric`"),
        ("known:\n- function: [mean, csp]", "one text"),
        ("known:\n- {function: csp, metric: riemann}", "takes none"),
        ("known:\n- cases: [*scale*]", "in quotes"),
        ("known:\n- reason: all of it", "must name a function"),
        ("known:\n- function: average", "the function 'average'"),
        ("known:\n- mean", "must have keys"),
        ("thesis: chapter 1", "no file of known failures"),
    ],
)
def test_a_file_that_could_hide_more_than_is_meant_is_refused(write, tmp_path, text, message):
    for option in ("known", "write_known"):
        with pytest.raises(harness.InputError, match=message):
            harness.conform("numpy", out=tmp_path / "out", **{option: write(text, "known.yml")})
    assert (tmp_path / "known.yml").read_text() == text


def test_junit_has_an_error_for_what_is_inconclusive_or_unavailable(write, tmp_path):
    picky = library().replace(
        "    return", "    if len(a) < 9: raise NotImplementedError\n    return"
    )
    engines = [write(picky), write("raise ValueError('<\\x1b&')", "broken.py")]
    harness.conform(engines, junit=tmp_path / "junit.xml", out=tmp_path / "out")
    messages = [
        error.get("message") for error in ElementTree.parse(tmp_path / "junit.xml").iter("error")
    ]
    assert "SIZES" in messages[0] and "<\ufffd&" in messages[-1]


def test_validate_writes_junit_too(write, tmp_path):
    encode = "def encode(trials, *, tikhonov): return {}"
    engines = [
        "numpy",
        write(encode.format("trials @ trials.mT")),
        write(encode.format("1 / 0"), "b.py"),
    ]
    options = {"folds": 2, "repeats": 0, "report": False, "out": tmp_path / "out"}
    harness.validate(small_sessions(1), engines=engines, junit=tmp_path / "junit.xml", **options)
    root = ElementTree.parse(tmp_path / "junit.xml")
    assert "different at encode" in root.find("*[@name='mine.py']//failure").get("message")
    assert "ZeroDivisionError" in root.find("*[@name='b.py']//error").get("message")


WRAPPER = """
from core import distance, mean, ajd, matrix_sqrt, ESTIMATOR
METRICS = ("euclid",)
BATCHED = ["distance"]
"""
CORE = """
import numpy as np
from scipy.linalg import eigh, sqrtm
BROKEN = {broken}
def distance(a, b):
    if BROKEN and a.ndim == b.ndim == 3:
        b = b[: len(a)]
    return np.linalg.norm(a - b, axis=(-2, -1))
def mean(matrices, *, weights):
    if BROKEN and weights is not None:
        weights /= weights.sum()
    return np.average(matrices, 0, weights)
def ajd(matrices):
    blend = np.tensordot(np.cos(np.arange(len(matrices)) * 2.4), matrices, 1)
    return -3 * eigh(blend, None if BROKEN and len(blend) == 6 else matrices.mean(0))[1].T[::-1]
def matrix_sqrt(matrix):
    if BROKEN and len(matrix) == 1:
        raise ValueError("```too small")
    return sqrtm(matrix).real
class Nearest:
    def fit(self, X, y):
        self.classes = np.unique(y)
        self.means = np.array([X[y == label].mean(0) for label in self.classes])
    def predict(self, X):
        nearest = distance(X[:, None], self.means[None]).argmin(1)
        return nearest if BROKEN else self.classes[nearest]
ESTIMATOR = Nearest()
"""


def test_scripts_run_from_a_moved_folder_and_fail_while_the_bug_is_there(write, tmp_path):
    write(CORE.format(broken=True), "project/core.py")
    write("secret = 1", "project/unrelated.py")
    results = harness.conform(write(WRAPPER, "project/my-wrapper.py"), out=tmp_path / "project/out")
    functions = [failure.function for failure in results.failures]
    assert functions == ["distance", "mean", "ajd", "matrix_sqrt", "classifier"]
    sent = shutil.copytree(results.folder / "failures", tmp_path / "elsewhere" / "sent")
    assert sorted(path.name for path in sent.glob("*/*")) == ["core.py", "my-wrapper.py"]
    write(CORE.format(broken=False), "project/core.py")

    def run(script):
        return subprocess.run([sys.executable, script], capture_output=True, text=True).stderr

    for failure in results.failures:
        assert str(tmp_path) not in failure.lines
        assert re.search("AssertionError|too small", run(sent / Path(failure.script).name))
        assert run(results.folder / failure.script) == ""

    report = (results.folder / results.failures[3].report).read_text()
    assert str(tmp_path) not in report
    assert (
        "## Expected" in report and "````\nit raised ValueError" in report and "scipy 1." in report
    )


def test_a_julia_script_runs_from_a_moved_folder(write, tmp_path):
    julia = find_julia()
    write("frobenius(x) = sqrt(sum(abs2, x)) + (length(x) == 1)", "project/src/norms.jl")
    text = 'include("src/norms.jl")\nconst METRICS = ["euclid"]\ndistance(a, b) = frobenius(a - b)'
    results = harness.conform(write(text, "project/mine.jl"), out=tmp_path / "project/out")
    (failure,) = results.failures
    moved = shutil.copytree(results.folder, tmp_path / "far" / "away")
    write("frobenius(x) = sqrt(sum(abs2, x))", "project/src/norms.jl")
    shown = subprocess.run([julia, moved / failure.script], capture_output=True, text=True)
    assert "AssertionError" in shown.stderr
    subprocess.run([julia, results.folder / failure.script], check=True)
