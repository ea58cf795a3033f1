import math
import os
import socket
import subprocess
import sys
import time

import pytest

from harness.errors import InputError
from harness.runs.machine import LoadMeter
from harness.runs.store import Store
from harness.runs.workers import Task, Workers


def test_a_crash_or_an_error_costs_one_task(tmp_path):
    tasks = [
        Task("crash", "crash", os._exit, (7,)),
        Task("error", "error", math.sqrt, (-1,)),
        *(Task(str(n), str(n), math.factorial, (n,)) for n in (3, 4, 5)),
    ]
    store = Store(tmp_path)
    with Workers(jobs=2) as workers:
        failures = workers.run(tasks, store)
    assert [store.load(key) for key in "345"] == [6, 24, 120]
    assert failures.keys() == {"crash", "error"}
    assert "exit code 7" in failures["crash"]
    assert "ValueError" in failures["error"]


def test_a_damaged_or_turned_down_result_is_done_again(tmp_path):
    store = Store(tmp_path)
    store.save("kept", "old")
    store.save("refused", "partial")
    (tmp_path / "damaged.json").write_text('"ol')
    tasks = [Task(key, key, str, ("new",)) for key in ("kept", "refused", "damaged")]
    with Workers() as workers:
        workers.run(tasks, store, reusable=lambda saved: saved != "partial")
    assert [store.load(task.key) for task in tasks] == ["old", "new", "new"]


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("harness.runs.workers._CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler"), Workers(scheduler=address):
            pass


def test_other_programs_make_the_machine_busy():
    # The shell exits at once, so the spinning process is no child of ours.
    spin = "import time\nwhile time.process_time() < 1.5: pass"
    meter = LoadMeter()
    subprocess.run(["sh", "-c", '"$0" -c "$1" &', sys.executable, spin], check=True)
    time.sleep(1.5)
    assert meter.busy(threads=os.cpu_count())
