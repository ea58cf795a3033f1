"""The code that runs is the code that `python FILE` would run, and the results say which it was."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import harness
from harness.engines.remote import RemoteEngine
from harness.errors import EngineUnavailableError
from tests.support import small_sessions

pytestmark = pytest.mark.slow

CORE = """
import numpy as np
__version__ = "0.12"
def distance(a, b):
    return {factor} * np.linalg.norm(a - b)
def encode(trials, *, tikhonov):
    products = trials @ trials.swapaxes(1, 2) / trials.shape[2]
    return {factor} * products + tikhonov * np.eye(trials.shape[1])
"""
RIGHT, WRONG = CORE.format(factor=1), CORE.format(factor=2)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def wrapper(module):
    return f"from {module} import distance, encode\nMETRICS = 'euclid'\n"


def run_script(script, folder):
    return subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)


# An installed library, and a standard module that the worker has imported already.
@pytest.mark.parametrize("fork", ["pyriemann/__init__.py", "fractions.py"])
def test_a_fork_beside_the_file_runs_and_is_named(tmp_path, fork):
    name = Path(Path(fork).parts[0])
    write(tmp_path / fork, WRONG)
    engine = write(tmp_path / "port.py", wrapper(name.stem))
    results = harness.conform(engine, out=tmp_path / "out")
    assert "2 times" in results.failures[0].cause
    said = f"0.12 (from {tmp_path / name})"
    assert results.run["engines"][0]["versions"][name.stem] == said
    assert "from" not in results.run["engines"][0]["versions"]["numpy"]
    assert said in (tmp_path / "out" / "report.html").read_text()


def test_validate_and_its_script_take_the_module_beside_the_file(tmp_path, monkeypatch):
    write(tmp_path / "core.py", RIGHT)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    beside = write(tmp_path / "new" / "core.py", WRONG)
    engine = write(tmp_path / "new" / "engine.py", wrapper("core"))
    out = tmp_path / "out"
    results = harness.validate(
        small_sessions(1), engines=["numpy", engine], folds=2, repeats=0, report=False, out=out
    )
    assert [(row.verdict, row.stage) for row in results.verdicts] == [("different", "encode")]
    assert str(beside) in results.run["engines"][1]["versions"]["core"]
    (script,) = out.glob("failing/*.py")
    assert "AssertionError" in run_script(script, tmp_path).stderr
    write(beside, RIGHT + "# mended\n")
    assert run_script(script, tmp_path).returncode == 0


def test_python_m_imports_nothing_from_the_current_folder(tmp_path):
    write(tmp_path / "only_here.py", RIGHT)
    write(tmp_path / "json.py", "raise SystemExit('the wrong json')")
    write(tmp_path / "new" / "engine.py", wrapper("only_here"))
    command = [sys.executable, "-m", "harness", "conform", "--engines", "new/engine.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 3
    assert "No module named 'only_here'" in done.stderr


@pytest.mark.parametrize("name", ["port.py", "port-v1.2.py"])
def test_functions_of_the_file_can_be_sent_to_joblib(tmp_path, name):
    source = """
import numpy as np
from joblib import Parallel, delayed
METRICS = "euclid"
def square(row):
    return row @ row
def distance(a, b):
    return np.sqrt(sum(Parallel(2)(delayed(square)(row) for row in a - b)))
"""
    harness.assert_conforms(write(tmp_path / name, source))


def test_a_library_that_is_imported_only_in_a_function_is_named(tmp_path):
    write(tmp_path / "pyriemann" / "__init__.py", WRONG)
    engine = write(tmp_path / "port.py", "def distance(a, b):\n    import json, pyriemann, scipy")
    with RemoteEngine(str(engine), 1) as started:
        assert started.description.versions.keys() == {"numpy", "pyriemann"}
        assert str(tmp_path / "pyriemann") in json.dumps(started.description.versions)


def test_another_numpy_beside_the_file_is_refused(tmp_path):
    write(tmp_path / "numpy" / "__init__.py", "")
    with pytest.raises(EngineUnavailableError, match="place of NumPy"):
        RemoteEngine(str(write(tmp_path / "port.py", RIGHT)), 1)
