"""A misbehaving engine costs one session, and says why."""

import psutil
import pytest

import harness
from tests.planted import PLAIN
from tests.support import small_sessions, write_engine

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("failures")]

# Each misbehaves only on the second session, which alone has 5 channels.
MISBEHAVIOURS = {
    "raises": ("raise KeyError('oops')", "KeyError: 'oops' (raises.py, line"),
    "exits": ("import sys; sys.exit(4)", "SystemExit: 4"),
    "crashes": ("import ctypes; print('last words'); ctypes.string_at(0)", "last words"),
    "hangs": ("import time; time.sleep(600)", "no answer within 10 s"),
    "nan": ("return result * np.nan", "NaN or infinite"),
    "shape": ("return result[1:]", "of shape (23, 5, 5), not (24, 5, 5)"),
    "nothing": ("return None", "NoneType"),
    "complex": ("return result + 0j", "complex128"),
    "indefinite": ("return -result", "not positive definite"),
}
ENGINE = """
def encode(trials, *, tikhonov):
    result = trials @ trials.mT / trials.shape[-1] + tikhonov * np.eye(trials.shape[1])
    if trials.shape[1] == 5:
        {}
    return result
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failures")
    lines = {name: line for name, (line, _) in MISBEHAVIOURS.items()}
    lines["prints"] = "import os; print('chatter ' * 10**5); os.write(1, b'more'); trials *= 0"
    engines = [write_engine(folder / f"{name}.py", ENGINE.format(v)) for name, v in lines.items()]
    sessions = small_sessions(3)
    sessions[1] = harness.simulate_session(subject="2", channels=5, trials=12)
    harness.validate(
        sessions[0], engines=[PLAIN, PLAIN], out=folder / "first", repeats=0, report=False
    )
    before = psutil.Process().children(recursive=True)
    results = harness.validate(
        sessions, engines=[PLAIN, *engines], out=folder / "out", repeats=0, timeout=10
    )
    assert set(psutil.Process().children(recursive=True)) <= set(before)
    return results


@pytest.mark.parametrize("name", MISBEHAVIOURS)
def test_only_that_session_is_lost(results, name):
    (failure,) = [row for row in results.run["failed"] if row["engine"] == f"{name}.py"]
    assert "subject 2" in failure["session"]
    assert "in encode" in failure["reason"]
    assert MISBEHAVIOURS[name][1] in failure["reason"]
    rows = [
        (row.key.subject, row.verdict) for row in results.verdicts if row.engine == f"{name}.py"
    ]
    assert rows == [("1", "identical"), ("3", "identical")]
    assert results.exit_code == 3


def test_printing_and_overwriting_the_input_do_no_harm(results):
    verdicts = [row.verdict for row in results.verdicts if row.engine == "prints.py"]
    assert verdicts == ["identical"] * 3


def test_a_failing_reference_costs_its_session(tmp_path):
    reference = write_engine(tmp_path / "first.py", ENGINE.format("raise MemoryError"))
    sessions = [*small_sessions(1), harness.simulate_session(subject="2", channels=5, trials=12)]
    results = harness.validate(
        sessions, engines=[reference, PLAIN], out=tmp_path / "out", repeats=0
    )
    assert [row.key.subject for row in results.verdicts] == ["1"]
    assert [row["engine"] for row in results.run["failed"]] == ["first.py"]


def test_an_engine_that_cannot_load_is_never_replaced(tmp_path):
    broken = write_engine(tmp_path / "broken.py", "import no_such_library")
    arguments = {"data": small_sessions(1), "out": tmp_path / "out", "repeats": 0}
    with pytest.raises(harness.EngineUnavailableError, match="no_such_library"):
        harness.validate(engines=[PLAIN, broken], **arguments)
    assert not (tmp_path / "out").exists()

    results = harness.validate(engines=[PLAIN, broken, PLAIN], **arguments)
    assert results.engines == ["plain.py", "plain.py (2)"]
    assert (results.verdict, results.exit_code) == ("identical", 3)
