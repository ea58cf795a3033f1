"""Edit and run again: the next run into the same folder must see the edit."""

import shlex
import sys

import pytest

import harness
from tests.planted import PLAIN
from tests.support import small_sessions, write_engine

pytestmark = pytest.mark.slow

LIBRARY = """
def scatter(trials):
    return trials @ trials.mT / trials.shape[-1]
"""
# Only the dearer session shows it, so computing the cheaper one again cannot find it.
BROKEN = LIBRARY.replace("trials.shape[-1]", "(trials.shape[-1] - (len(trials) > 24))")
LAZY_ENGINE = """
def encode(trials, *, tikhonov):
    from port_library import scatter
    return scatter(trials) + tikhonov * np.eye(trials.shape[1])
"""
PROGRAM = """
import json, os, sys
from port_library import scatter
os.chdir(sys.argv[-1])
job = json.load(open("job.json"))
if job["stage"] == "describe":
    json.dump({"stages": ["encode"]}, open("result.json", "w"))
else:
    X = np.load("trials.npy")
    np.save("covariances.npy", scatter(X) + job["tikhonov"] * np.eye(X.shape[1]))
"""
PIPELINE = """
from sklearn.base import BaseEstimator, ClassifierMixin

class Power(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def decision_function(self, X):
        from pipeline_library import SIGN
        return SIGN * X[:, 0].var(axis=1)

PIPELINE = {"name": "power", "pipeline": Power()}
"""


def verdicts_around_an_edit(engine, library, out, broken=BROKEN):
    data = [*small_sessions(1), small_sessions(2, trials=14)[1]]
    for source in (LIBRARY, broken):
        library.write_text(source)
        results = harness.validate(
            data, engines=[PLAIN, engine], out=out, folds=2, repeats=0, report=False
        )
        yield [row.verdict for row in results.verdicts], results.exit_code


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """A folder on the path, as an editable install puts it there."""
    folder = tmp_path / "checkout"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":")
    (tmp_path / "port").mkdir()
    return folder


@pytest.mark.parametrize("kind", ["beside the file", "editable", "beside the program"])
def test_an_edit_of_what_an_engine_imports(tmp_path, elsewhere, kind):
    engine = write_engine(tmp_path / "port" / "mine.py", LAZY_ENGINE)
    if kind == "beside the program":
        engine = f"cmd:{shlex.join([sys.executable, str(write_engine(engine, PROGRAM))])}"
    library = (elsewhere if kind == "editable" else tmp_path / "port") / "port_library.py"
    assert list(verdicts_around_an_edit(engine, library, tmp_path / "out")) == [
        (["identical", "identical"], 0),
        (["identical", "different"], 1),
    ]


def test_an_edit_of_a_programs_editable_library(tmp_path, elsewhere):
    program = write_engine(tmp_path / "port" / "mine.py", PROGRAM)
    engine = f"cmd:{shlex.join([sys.executable, str(program)])}"
    broken = LIBRARY.replace("trials.shape[-1]", "(trials.shape[-1] - 1)")
    runs = verdicts_around_an_edit(engine, elsewhere / "port_library.py", tmp_path / "out", broken)
    assert list(runs) == [(["identical"] * 2, 0), (["different"] * 2, 1)]


def test_an_edit_of_what_a_pipeline_imports(tmp_path, elsewhere):
    pipeline, scores = write_engine(tmp_path / "power.py", PIPELINE), []
    for sign in (1, -1):
        (elsewhere / "pipeline_library.py").write_text(f"SIGN = {sign}\n")
        results = harness.benchmark(
            small_sessions(2), pipelines=pipeline, out=tmp_path / "out", report=False
        )
        scores.append(results.scores["score"].to_numpy())
    assert scores[0] + scores[1] == pytest.approx([1, 1])
    assert (scores[0] != 0.5).all()
