import pytest

import harness
from tests.classifiers.support import Judge
from tests.ports.support import loaded, written


@pytest.fixture(scope="package")
def judge():
    return Judge(harness.simulate_session(channels=6, trials=12))


@pytest.fixture
def engine_of(tmp_path):
    return lambda source: loaded(written(tmp_path / "port.py", source))
