"""One run of the command on many ports: verdicts, what it prints, and the cases to take home."""

import json
import runpy
import sys

import numpy as np
import pytest

import harness
from harness.data.ny import write_ny
from harness.report.results import read_results
from tests.ports.support import written
from tests.support import run_command

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("ports")]

CENTRED = """
    from pyriemann.estimation import Covariances
    def encode(trials, *, tikhonov):
        return Covariances().transform(trials) + tikhonov * np.eye(trials.shape[1])
"""
NP_COV = """
    def encode(trials, *, tikhonov):
        return [np.cov(trial) + tikhonov * np.eye(len(trial)) for trial in trials]
"""
SINGLE = """
    def encode(trials, *, tikhonov):
        x = np.float32(trials)
        return x @ x.mT / x.shape[-1] + np.float32(tikhonov * np.eye(x.shape[1]))
"""
CONVENTIONS = {
    "centred": (CENTRED, '{"centered": True}'),
    "np_cov": (NP_COV, '{"centered": True, "ddof": 1}'),
    "single": (SINGLE, '{"dtype": "float32"}'),
}
ARITHMETIC = "\n    def fit(X, y): return _each_class(lambda X: X.mean(axis=0), X, y)"
PORTS = {
    "estimator": "from pyriemann.classification import MDM\nESTIMATOR = MDM()",
    "undeclared": NP_COV,
    "declared": NP_COV + '    CONVENTIONS = {"centered": True, "ddof": 1}',
    "promising": "    TOLERANCE = 1" + ARITHMETIC,
    "farthest": "def predict(distances): return distances.argmax(axis=1)",
    "early": "def fit(X, y): return _each_class(lambda X: _karcher(X, steps=2), X, y)",
    "root": "def distances(means, X): return _table(means, X) ** 0.5",
    "loose": "TOLERANCE = 50\ndef fit(X, y): return _each_class(_karcher, X, y)",
    "labels": "ESTIMATOR = _LabelsOnly(lambda X: X.mean(axis=0))",
    "unfiltered": "def preprocess(data, *, onsets, length, **_): return _cut(data, onsets, length)",
}


def validate_in(folder, engines):
    recording, _ = write_ny(harness.simulate_session(channels=6, trials=12), folder / "recording")
    options = ["--folds", "2", "--repeats", "0", "--threads", "1"]
    return run_command("validate", recording, "--engines", engines, *options, cwd=folder)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ports")
    files = [f"{name}={written(folder / f'{name}.py', code)}" for name, code in PORTS.items()]
    done = validate_in(folder, ",".join(["numpy", *files]))
    assert done.returncode == 1, done.stderr
    return read_results(folder / "results"), " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("name", "verdict", "stage", "cause"),
    [
        ("estimator", "identical", "", ""),
        ("undeclared", "different", "encode", "centring and a constant scale"),
        ("declared", "equivalent", "", ""),
        ("promising", "different", "fit", "an arithmetic mean"),
        ("farthest", "different", "predict", "the farthest mean"),
        ("early", "different", "fit", "stopped early"),
        ("root", "different", "distances", "the square root of the distance"),
    ],
)
def test_verdicts(run, name, verdict, stage, cause):
    (row,) = (row for row in run[0].verdicts if row.engine == name)
    assert (row.verdict, row.stage) == (verdict, stage)
    assert cause in row.cause and cause in run[1]


def test_only_what_an_engine_computes_is_compared(run):
    def compared(name):
        return [r.stage for r in run[0].stages if r.engine == name and r.status != "not compared"]

    assert compared("estimator") == ["fit", "distances", "predict", "probabilities"]
    assert compared("root") == ["distances", "predict"]
    assert compared("labels") == ["predict"]


def test_the_verdict_line_claims_no_more_than_was_shown(run):
    line = run[0].verdict_line
    assert line.count("on every label") == 1
    (agreeing,) = [text for text in line.splitlines() if "on every label" in text]
    assert agreeing.startswith("estimator") and "Not compared" in agreeing
    assert 'declare in undeclared: CONVENTIONS = {"centered": True, "ddof": 1}.' in line
    assert "declared declares the conventions centered=True and ddof=1" in line
    assert "The promise of loose, a tolerance of 50, is looser than the class separation" in line


@pytest.mark.parametrize(
    ("name", "stage", "shapes"),
    [
        ("unfiltered", "preprocess", {"onsets": (1,)}),
        ("undeclared", "encode", {"trials": (1, 2, 16)}),
        ("promising", "fit", {"covariances": (4, 2, 2)}),
        ("root", "distances", {"covariances": (1, 2, 2)}),
        ("farthest", "predict", {"distances": (1, 2)}),
        ("labels", "predict", {}),
    ],
)
def test_a_failing_case_is_small_and_fails_until_the_port_is_mended(
    run, name, stage, shapes, monkeypatch
):
    script = run[0].folder / "failing" / f"{name}-at-{stage}.py"
    with np.load(script.with_suffix(".npz")) as case:
        assert {name: case[name].shape for name in shapes} == shapes
    assert "import harness" not in script.read_text(encoding="utf-8")
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        runpy.run_path(str(script))
    written(run[0].folder.parent / f"{name}.py", MENDED)
    del sys.modules[name]  # As in a new process.
    runpy.run_path(str(script))


MENDED = """
    ESTIMATOR = _LabelsOnly()
    def preprocess(data, *, sfreq, onsets, length, band, order):
        b, a = scipy.signal.butter(order, band, "band", fs=sfreq)
        return _cut(scipy.signal.filtfilt(b, a, data), onsets, length)
    def encode(x, *, tikhonov): return x @ x.mT / x.shape[-1] + tikhonov * np.eye(x.shape[1])
    def fit(X, y): return _each_class(_karcher, X, y)
    def distances(means, X): return _table(means, X)
    def predict(distances): return distances.argmin(axis=1)
"""


@pytest.mark.parametrize("name", CONVENTIONS)
def test_a_convention_passes_once_declared_and_hides_no_mistake(judge, engine_of, name):
    source, declared = CONVENTIONS[name]
    undeclared = judge.compare(engine_of(source))
    assert undeclared.stage == "encode"
    line = undeclared.findings["encode"].undeclared.line(program=False)
    assert line == f"CONVENTIONS = {declared}"
    assert judge.compare(engine_of(f"{source}    {line}")).verdict == "equivalent"
    wrong = judge.compare(engine_of(f"{source}    {line}{ARITHMETIC}"))
    assert (wrong.stage, wrong.cause) == ("fit", "an arithmetic mean")


PROGRAM = """
    import json, os, sys
    folder = sys.argv[2]
    while folder:
        os.chdir(folder)
        stage = json.load(open("job.json"))["stage"]
        if stage == "describe":
            with open("result.json", "w") as file:
                about = {"stages": ["distances"], "probabilities": True}
                json.dump(about | json.loads(sys.argv[1]), file)
        elif stage == "distances":
            np.save(stage, _table(np.load("means.npy"), np.load("covariances.npy")) ** 2)
        else:
            weights = np.exp(-np.load("distances.npy"))
            np.save(stage, weights / weights.sum(axis=1, keepdims=True))
        open("done", "w").close()
        folder = sys.stdin.readline().strip()
"""


def test_a_program_declares_conventions_and_probabilities(tmp_path):
    command = f"cmd:{sys.executable} {written(tmp_path / 'program.py', PROGRAM)}"
    declared = json.dumps({"conventions": {"squared": True}})
    results = harness.validate(
        harness.simulate_session(channels=4, trials=8),
        engines=["numpy", f"declared={command} '{declared}'", f"undeclared={command} {{}}"],
        out=tmp_path / "results",
        **{"folds": 2, "repeats": 0, "threads": 1, "report": False},
    )
    right, wrong = results.verdicts
    assert right.verdict == "equivalent" and "probabilities" not in right.not_compared
    assert wrong.stage == "distances" and '"conventions": {"squared": true}' in wrong.remedy
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        runpy.run_path(str(results.folder / "failing" / "undeclared-at-distances.py"))


def test_another_release_of_pyriemann_and_an_interpreter_that_is_missing(old_python, tmp_path):
    mine = f"mine={written(tmp_path / 'mine.py', PORTS['estimator'])}@{old_python}"
    engines = f"numpy,old=pyriemann@{old_python},{mine},absent=pyriemann@absent/bin/python"
    done = validate_in(tmp_path, engines)
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode == 3 and "absent/bin/python cannot be run" in said
    assert "mine agrees with numpy at every compared step" in said
    assert "old agrees with numpy at every step and on every label" in said
