import os

# Nothing in the tests may reach for the network.
os.environ["PYTHON_JULIAPKG_OFFLINE"] = "yes"
os.environ["HARNESS_OFFLINE"] = "1"
# Two test processes share the cores, and BLAS threads that wait for one spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from pathlib import Path

import pytest

from harness.engines.matlab.runner import find_program
from harness.engines.remote import RemoteEngine
from harness.errors import EngineUnavailableError
from tests.engines.support import close_shared_engines, shared_engine

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the recordings and reference outputs in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def old_python():
    made = Path(__file__).parents[1] / ".venv-old" / "bin" / "python"
    python = Path(os.environ.get("HARNESS_OLD_PYTHON", made))
    if not python.exists():
        pytest.skip("needs an environment with pyRiemann 0.4, which `make .venv-old` makes")
    return python


@pytest.fixture(scope="session", autouse=True)
def engines_start_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("harness.engines.pool.RemoteEngine", shared_engine)
        yield
    close_shared_engines()


@pytest.fixture(scope="session", autouse=True)
def one_run_in_a_round():
    """No test measures speed, so none needs to wait for a round that the clock can resolve."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("harness.validation.timing.ROUND_SECONDS", 0)
        yield


@pytest.fixture
def own_engines(monkeypatch):
    """For a test of how engines start or stop."""
    monkeypatch.setattr("harness.engines.pool.RemoteEngine", RemoteEngine)


@pytest.fixture(scope="session")
def octave():
    try:
        return find_program()
    except EngineUnavailableError as error:
        pytest.skip(f"needs Octave: {error}")
