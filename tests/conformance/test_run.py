"""`conform` as its users run it: on their files and programs, from the command line and pytest."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import harness
from harness.cli.main import main
from harness.runs.files import read_csv

pytestmark = pytest.mark.slow

EUCLID = """
import numpy as np
METRICS = ("euclid",)
def distance(a, b, *, metric):
    return np.linalg.norm(a - b)
"""
UNWEIGHTED = """
def mean(matrices, *, weights, metric):
    return matrices.mean(axis=0)
"""
PROGRAM = """
import json, sys
from pathlib import Path
import numpy as np

folder = sys.argv[1]
while folder:
    folder = Path(folder)
    job = json.loads((folder / "job.json").read_text())
    if job["stage"] == "describe":
        said = {"stages": ["distance", "mean"], "metrics": ["euclid"], "options": ["weights"]}
        (folder / "result.json").write_text(json.dumps(said))
    elif job["stage"] == "distance" and len(np.load(folder / "a.npy")) == 1:
        (folder / "unsupported.txt").write_text("no scalars")
    elif job["stage"] == "distance":
        a, b = np.load(folder / "a.npy"), np.load(folder / "b.npy")
        np.save(folder / "result.npy", [np.linalg.norm(a - b)])
    else:
        matrices = np.load(folder / "matrices.npy")
        weights = np.load(folder / "weights.npy") if (folder / "weights.npy").exists() else None
        total = matrices.mean(0) if weights is None else np.tensordot(weights, matrices, 1)
        np.save(folder / "result.npy", total)
    (folder / "done").touch()
    folder = sys.stdin.readline().strip()
"""


def test_a_failure_is_shown_saved_and_reproduced(write, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["conform", "--engines", write(EUCLID + UNWEIGHTED), "--out", str(out)]
    assert main(command) == 1
    printed = capsys.readouterr().out
    assert "it ignores the weights" in printed
    assert printed.splitlines()[-1] == "mine.py fails 1 of 2 checks."

    rows = read_csv(out / "conformance.csv")
    assert ",".join(rows[0]) == "engine,function,metric,case,status,error,tolerance,cause"
    assert {row["status"] for row in rows if row["function"] == "geodesic"} == {"unsupported"}

    (failure,) = harness.read_conformance(out).failures
    case = np.load(out / failure.file)
    assert case["matrices"].shape == (2, 2, 2)
    assert np.allclose(case["expected"], np.average(case["matrices"], 0, case["weights"]))
    assert "harness" not in failure.lines.replace(str(tmp_path), "")
    shown = subprocess.run([sys.executable, out / failure.script], capture_output=True, text=True)
    assert shown.returncode and str(case["found"]) in shown.stdout

    page = (out / "report.html").read_text()
    assert "It ignores the weights" in page
    (out / "report.html").unlink()
    assert main(["report", str(out)]) == 1
    assert (out / "report.html").read_text() == page

    assert main(command) == 1
    assert "Reused 1 of 2" in capsys.readouterr().out

    # Mending the file leaves no trace of the failure, and no file of the user's goes with it.
    (out / "failures" / "notes.py").touch()
    write(EUCLID + UNWEIGHTED.replace("matrices.mean(axis=0)", "np.average(matrices, 0, weights)"))
    assert main(command) == 0
    assert [path.name for path in (out / "failures").iterdir()] == ["notes.py"]


def test_an_edit_to_a_module_loaded_during_a_call_is_seen(write, tmp_path):
    lazy = EUCLID + "def mean(matrices):\n    import helper\n    return helper.mean(matrices)\n"
    engine = write(lazy)
    for factor, code in ((1, 0), (2, 1)):
        write(f"def mean(matrices): return {factor} * matrices.mean(0)", "helper.py")
        assert harness.conform(engine, out=tmp_path / "out").exit_code == code


def test_a_raise_a_crash_and_a_hang_each_fail_one_case(write, tmp_path):
    troubled = """
import os, time
import numpy as np
METRICS = "euclid"
def distance(a, b):
    if len(a) == 1:
        raise ValueError("too small")
    if len(a) == 5:
        os._exit(7)
    if len(a) == 19:
        time.sleep(600)
    return np.linalg.norm(a - b)
"""
    results = harness.conform(write(troubled), timeout=2, out=tmp_path / "out")
    failed = {row.case: row.cause for row in results.rows if row.status == "fail"}
    assert failed.keys() == {"size 1", "size 5", "size 19"}
    assert "too small" in failed["size 1"]
    assert "code 7" in failed["size 5"]
    assert "no answer within 2 s" in failed["size 19"]


def test_a_program(write, tmp_path):
    results = harness.conform(f"own=cmd:{sys.executable} {write(PROGRAM)}", out=tmp_path / "out")
    distance = results.cells["own", "distance", "euclid"]
    assert distance.text == "pass*"
    assert all("no scalars" in row.cause for row in distance.rows if row.status == "unsupported")
    failure = next(each for each in results.failures if "by their sum" in each.cause)
    moved = shutil.copytree(results.folder, tmp_path / "far" / "away")
    for folder in (results.folder, moved):
        shown = subprocess.run(["sh", folder / failure.script], capture_output=True, text=True)
        assert "expected" in shown.stdout and "the values are wrong" in shown.stderr
    again = np.load((results.folder / failure.script).with_suffix("") / "result.npy")
    assert (again == np.load(results.folder / failure.file)["found"]).all()
    write(PROGRAM.replace("np.tensordot(weights,", "np.tensordot(weights / weights.sum(),"))
    subprocess.run(["sh", results.folder / failure.script], check=True)


def test_assert_conforms(write):
    engine = write(EUCLID + UNWEIGHTED)
    harness.assert_conforms(engine, functions="distance")
    with pytest.raises(AssertionError, match=r"(?s)ignores the weights.*np\.array"):
        harness.assert_conforms(engine)
    with pytest.raises(AssertionError, match="the function geodesic is unsupported"):
        harness.assert_conforms(engine, functions=["distance", "geodesic"])
    squared = write(EUCLID.replace("a - b)", "a - b) ** 2"), "squared.py")
    harness.assert_conforms(squared)
    with pytest.raises(AssertionError, match=r"distance \(euclid\): squared"):
        harness.assert_conforms(squared, strict=True)


def test_nothing_checked_or_an_engine_missing_is_incomplete(write, tmp_path):
    engine, out = write(EUCLID), tmp_path / "out"
    nothing = harness.conform(engine, functions="ajd", out=out)
    assert (nothing.exit_code, nothing.verdict_line) == (3, "mine.py: nothing was checked.")
    partly = harness.conform([engine, write("import absent_library", "broken.py")], out=out)
    assert partly.exit_code == 3
    assert partly.verdict_line.endswith("broken.py is unavailable.")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (EUCLID, ["--functions", "average"], "Unknown function 'average'"),
        (EUCLID, ["--metrics", "Fisher"], "Unknown metric 'Fisher'"),
        (EUCLID, ["--timeout", "0"], "positive"),
        (EUCLID.replace('("euclid",)', '["euclidean"]'), [], "the metric 'euclidean'"),
        ("x = 1", [], "defines none"),
        (EUCLID, ["--sizes", "4,eight"], "--sizes must list"),
        (EUCLID + "SIZES = (0, 4)", [], "SIZES in"),
        (EUCLID + "ARRAYS = 'pytorch'", [], "ARRAYS in"),
        (EUCLID + "BATCHED = 'yes'", [], "BATCHED in"),
        (EUCLID, ["--known", "absent.yml"], "no file absent.yml"),
        (EUCLID, ["--junit", "."], "is a folder"),
    ],
)
def test_bad_input_writes_nothing(write, tmp_path, capsys, text, options, message):
    assert main(["conform", "--engines", write(text), "--out", str(tmp_path / "o"), *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "o").exists()
