"""Engines in another interpreter, and how engines are named."""

import io
import venv
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.engines import wire
from harness.engines.handle import setup_for
from harness.engines.remote import RemoteEngine
from harness.engines.specs import engine_names, resolve_engines
from harness.errors import EngineUnavailableError, InputError
from tests.support import small_sessions, write_engine

QUICK = {"folds": 2, "repeats": 0, "report": False, "threads": 2}
ENCODE = """
    import importlib.util
    from helper import EXTRA

    assert not any(map(importlib.util.find_spec, ["scipy", "threadpoolctl", "sklearn"]))

    def encode(trials, *, tikhonov):
        products = trials @ trials.swapaxes(1, 2) / (trials.shape[2] + EXTRA)
        return products + tikhonov * np.eye(trials.shape[1])
"""


def environment(folder, *packages):
    """A virtual environment that has these of our packages, and no others."""
    venv.create(folder, symlinks=True)
    (libraries,) = folder.glob("lib/*/site-packages")
    for package in packages:
        installed = Path(package.__file__).parent
        for path in installed.parent.glob(f"{installed.name}*"):
            (libraries / path.name).symlink_to(path)
    return folder / "bin" / "python", libraries


def sent(message):
    pipe = io.BytesIO(b"a banner")
    pipe.seek(0, io.SEEK_END)
    wire.dump(message, pipe)
    pipe.seek(0)
    return wire.load(pipe)


def test_the_wire_keeps_values_and_their_types():
    plain = {"a": (1, 2.5, None), 3: [Fraction(1, 2), Path("/é"), True, "x\ny"], "b": np.inf}
    assert repr(sent(plain)) == repr(plain)
    arrays = [np.arange(24.0).reshape(2, 3, 4).T[::2], np.empty((0, 3)), np.array(2), np.eye(2) > 0]
    for found, wanted in zip(sent(arrays), arrays, strict=True):
        np.testing.assert_array_equal(found, wanted, strict=True)
    setup = setup_for(2)
    assert repr(sent(setup)) == repr(setup)
    assert repr(sent(InputError("no"))) == "InputError('no')"
    with pytest.raises(TypeError, match="harness module"):
        sent(environment)


def test_a_message_that_is_cut_short_is_no_message():
    pipe = io.BytesIO()
    wire.dump(np.ones(5), pipe)
    with pytest.raises(EOFError):
        wire.load(io.BytesIO(pipe.getvalue()[:-1]))


def test_names_and_interpreters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    python, _ = environment(tmp_path / "python@3")
    for name in ("a=b.py", "me@work.py"):
        Path(name).touch()
    specs = resolve_engines(
        "old=pyriemann@python@3/bin/python, pyriemann@python@3,a=b.py,j=cmd:run a=1,2 x@y,"
        "me@work.py,me@work.py@python@3,fast=numpy"
    )
    assert dict(zip(engine_names(specs), specs, strict=True)) == {
        "old": f"old=pyriemann@{python}",
        "pyriemann@python@3": f"pyriemann@{python}",
        "a=b.py": f"{tmp_path}/a=b.py",
        "j": "j=cmd:run a=1,2 x@y",
        "me@work.py": f"{tmp_path}/me@work.py",
        "me@work.py@python@3": f"{tmp_path}/me@work.py@{python}",
        "fast": "fast=numpy",
    }
    assert resolve_engines(specs) == specs


@pytest.mark.parametrize(
    ("engines", "message"),
    [
        ("a=numpy,a=pyriemann", "Two engines are named a"),
        ("numpy,numpy=pyriemann", "Two engines are named numpy"),
        ("julia-stdlib@python", "cannot run in another interpreter"),
        ("eegle@python", "not a Julia project"),
        ("pyriemann@", "needs an interpreter"),
        ("old=", "Unknown engine"),
        ("absent.py@python", "absent.py does not exist"),
    ],
)
def test_a_bad_engine_is_bad_input(engines, message):
    with pytest.raises(InputError, match=message):
        resolve_engines(engines)


@pytest.mark.slow
def test_what_is_missing_is_named(tmp_path):
    missing = {
        tmp_path / "absent": "absent cannot be run: No such file",
        environment(tmp_path / "empty")[0]: "pip install numpy",
        environment(tmp_path / "bare", np)[0]: "pip install pyriemann",
    }
    for python, message in missing.items():
        with pytest.raises(EngineUnavailableError, match=message) as caught:
            RemoteEngine(f"pyriemann@{python}", 1)
        assert caught.value.exit_code == 3


@pytest.mark.slow
def test_numpy_is_enough_and_an_edit_in_that_environment_is_seen(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    python, libraries = environment(tmp_path / "bare", np)
    engines = ["numpy", f"mine={write_engine(tmp_path / 'port.py', ENCODE)}@{python}"]

    def run():
        results = harness.validate(small_sessions(2), engines=engines, out=tmp_path / "r", **QUICK)
        return {(row.engine, row.verdict) for row in results.verdicts}, results.run["reused"]

    (libraries / "helper.py").write_text("EXTRA = 0")
    assert run() == ({("mine", "identical")}, 0)
    assert run() == ({("mine", "identical")}, 1)
    (libraries / "helper.py").write_text("EXTRA = -1")
    assert run() == ({("mine", "different")}, 0)


@pytest.mark.slow
def test_an_old_pyriemann_in_its_own_environment(old_python, tmp_path):
    port = write_engine(tmp_path / "port.py", "def predict_labels(d): return d.argmin(axis=1)")
    engines = f"numpy,old=pyriemann@{old_python},{port}@{old_python}"
    options = QUICK | {"repeats": 1, "recenter": 0.99, "rate": "3/4", "reject": 3, "lags": 1}
    results = harness.validate(small_sessions(1), engines=engines, out=tmp_path / "r", **options)
    assert [row.verdict for row in results.verdicts] == ["identical"] * 2, results.run["failed"]
    assert {row.status for row in results.stages if row.engine == "old"} == {"agrees"}
    assert results.run["engines"][1]["versions"]["pyriemann"] == "0.4"
