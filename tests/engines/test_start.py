"""What an engine's process starts with, and how little this one needs to start it."""

import os
import subprocess
import sys

import pytest

from harness.engines.process import WorkerProcess

pytestmark = pytest.mark.slow


def test_what_dask_sets_does_not_reach_an_engine(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    worker = WorkerProcess(threads=3)
    try:
        assert worker.call(os.getenv, "MALLOC_TRIM_THRESHOLD_") is None
        assert worker.call(os.getenv, "OPENBLAS_NUM_THREADS") == "3"
    finally:
        worker.close()


def test_engines_can_start_before_any_large_library_is_imported():
    code = (
        "import sys, harness.cli.tables, harness.validation.testing\n"
        "from harness.engines.handle import setup_for\n"
        "setup_for(1); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    large = {"scipy.linalg", "scipy.signal", "sklearn", "pandas", "matplotlib", "mne"}
    assert not large.intersection(loaded)
