"""Ways to run the product as its users do."""

import subprocess
import sys
import textwrap
import time

import psutil

import harness

MOTOR_CHANNELS = "FC5,FC3,FC1,FC2,FC4,FC6,C5,C3,C1,C2,C4,C6,CP3,CP1,CP2,CP4"


def command(*arguments):
    return [sys.executable, "-m", "harness", *map(str, arguments)]


def run_command(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)


def small_sessions(count, **settings):
    return [
        harness.simulate_session(
            subject=str(subject), seed=subject, **{"channels": 4, "trials": 12} | settings
        )
        for subject in range(1, count + 1)
    ]


def write_engine(path, source):
    path.write_text("import numpy as np\n" + textwrap.dedent(source))
    return path


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.01)


def all_gone(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))
