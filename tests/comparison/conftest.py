import pytest

import harness
from tests.comparison.support import in_this_process


@pytest.fixture
def compare(tmp_path):
    """`harness.compare`, untimed and with no report unless a test asks."""

    def run(data, pipelines, **options):
        usual = {"out": tmp_path / "out", "repeats": 0, "report": False, "threads": 1}
        return harness.compare(data, pipelines=pipelines, **usual | options)

    return run


@pytest.fixture
def no_workers(monkeypatch):
    monkeypatch.setattr("harness.engines.pool.RemoteEngine", in_this_process)
