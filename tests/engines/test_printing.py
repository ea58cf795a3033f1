"""What an engine prints takes no room, and its last lines reach the error message."""

import os
import sys
import tempfile
import tracemalloc

import pytest

from harness.engines.jobs import Program
from harness.engines.process import WorkerProcess
from harness.errors import EngineError

pytestmark = pytest.mark.slow

# It prints 100 MB, and then how many bytes of that its output file holds.
FLOOD = """
import os, stat, sys
for _ in range(100):
    print("x" * 1_000_000)
output = os.fstat(2)
print("stored", output.st_size if stat.S_ISREG(output.st_mode) else 0, flush=True)
os._exit(5)
"""


def in_a_worker():
    WorkerProcess(threads=1).call(exec, FLOOD, {})


def as_a_program():
    with Program("mine", [sys.executable, "-c", FLOOD], os.environ).run("fit", {}):
        pass


@pytest.mark.parametrize("run", [in_a_worker, as_a_program])
def test_a_flood_is_dropped_but_for_its_last_lines(run, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    tracemalloc.start()
    try:
        with pytest.raises(EngineError, match=r"(?s)code 5.*stored 0$") as raised:
            run()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 10_000_000 and len(str(raised.value)) < 3000
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_an_engine_that_prints_for_ever_is_stopped_and_quoted():
    worker = WorkerProcess(threads=1)
    worker.call(os.getpid)
    with pytest.raises(EngineError, match=r"(?s)no answer.*still going"):
        worker.call(exec, "while True: print('still going')", {}, timeout=0.5)
