import math
import os
import socket
import subprocess
import sys
import time

import pytest

from harness.errors import InputError
from harness.runs.machine import LoadMeter
from harness.runs.workers import Unit, Workers

pytestmark = pytest.mark.slow


def test_a_crash_or_an_error_costs_one_unit():
    units = [
        Unit("crash", "crash", os._exit, (7,)),
        Unit("error", "error", math.sqrt, (-1,)),
        *(Unit(str(n), str(n), math.factorial, (n,)) for n in (3, 4, 5)),
    ]
    with Workers(jobs=2) as workers:
        outcomes = {unit.key: outcome for unit, outcome in workers.outcomes(units)}
    assert [outcomes.pop(key) for key in "345"] == [6, 24, 120]
    assert "exited with code 7" in outcomes.pop("crash")
    assert "ValueError" in outcomes.pop("error")
    assert not outcomes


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
