"""Long runs: killed, interrupted, repeated, changed, run twice at once, or on a cluster."""

import json
import random
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import harness
from harness.data.ny import write_ny
from tests.planted import FOLDER, PLAIN
from tests.support import all_gone, command, run_command, small_sessions, wait_until, write_engine

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("resume")]

SESSIONS = 8
TABLES = ("sessions", "trials", "verdicts", "stages", "means")
# It logs each session that it sees, and holds still while the file `hold` exists.
LOGGING_ENGINE = """
    import os, sys, time; sys.path.append({planted!r})
    import plain
    def encode(trials, *, tikhonov):
        with open({folder!r} + "/seen", "a") as log:
            print(trials.sum(), file=log)
        while os.path.exists({folder!r} + "/hold"):
            time.sleep(0.01)
        time.sleep(0.1)
        return plain.encode(trials, tikhonov=tikhonov)
    """


class Job:
    def __init__(self, folder, data):
        source = LOGGING_ENGINE.format(planted=str(FOLDER), folder=str(folder))
        self.engine = write_engine(folder / "logged.py", source)
        self.folder, self.data, self.out = folder, data, folder / "out"
        self.arguments = ["validate", data, "--engines", f"{PLAIN},{self.engine}"]
        self.arguments += ["--out", self.out, "--repeats", 0]

    def start(self, *more):
        return subprocess.Popen(
            command(*self.arguments, *more),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            # A shell that runs the tests in the background leaves Ctrl-C ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def validate(self, **options):
        options = {"out": self.out, "repeats": 0, "report": False} | options
        return harness.validate(self.data, engines=[PLAIN, self.engine], **options)

    def seen(self):
        log = self.folder / "seen"
        return log.read_text().split() if log.exists() else []

    def tables(self):
        return {name: (self.out / f"{name}.csv").read_text() for name in TABLES}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for session in small_sessions(SESSIONS):
        write_ny(session, folder / f"subject_{session.subject}")
    return folder


@pytest.fixture(scope="module")
def unbroken(data, tmp_path_factory):
    job = Job(tmp_path_factory.mktemp("unbroken"), data)
    assert len(job.validate().verdicts) == SESSIONS
    return job.tables()


@pytest.fixture
def job(data, tmp_path):
    return Job(tmp_path, data)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_killed_run_continues(job, unbroken, jobs):
    moment = random.Random(jobs)
    with job.start("--jobs", jobs) as process:
        sessions = moment.randint(3, 5)
        wait_until(lambda: len(job.seen()) >= sessions)
        time.sleep(moment.uniform(0, 0.1))
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_until(lambda: all_gone(family), 20)
    saved, seen = len(list(job.out.glob(".saved/*.json"))), len(job.seen())
    assert 0 < saved < SESSIONS
    assert not (job.out / "sessions.csv").exists()

    done = run_command(*job.arguments, "--jobs", jobs)
    assert done.returncode == 0
    assert f"{saved} of {SESSIONS} sessions are already done" in done.stderr
    assert len(job.seen()) - seen == SESSIONS - saved + 1, "one saved session is checked"
    assert job.tables() == unbroken


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_leaves_no_process_and_a_second_run_is_turned_away(job, jobs):
    (job.folder / "hold").touch()
    with job.start("--jobs", jobs) as process:
        wait_until(job.seen)
        with pytest.raises(harness.InputError, match="Another run is writing"):
            job.validate()
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=30)[1]
    assert process.returncode == 130
    assert "Interrupted" in errors and "Traceback" not in errors
    wait_until(lambda: all_gone(family), 20)


def test_nothing_stale_is_reused(tmp_path):
    job = Job(tmp_path, small_sessions(2))

    def computed(**options):
        before = len(job.seen())
        job.validate(**options)
        return len(job.seen()) - before

    assert computed() == 2
    assert computed() == 1, "one saved session is checked"
    assert computed(fresh=True) == 2
    assert computed(tikhonov=0.01) == 2
    assert computed(shuffle=1) == 2
    job.data[1].data[0, 500] += 1
    assert computed() == 2, "the changed one, and the other as a check"
    job.engine.write_text(job.engine.read_text().replace("0.1)", "0.0)"))
    assert computed() == 2
    job.data.pop()
    assert computed() == 1
    assert len(list(job.out.glob("splits/*"))) == 1
    assert len(json.loads((job.out / "run.json").read_text())["data"]) == 1


def test_a_dask_cluster_that_loses_a_worker(job, unbroken):
    from distributed import LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, ThreadPoolExecutor(1) as background:
        running = background.submit(job.validate, scheduler=cluster.scheduler_address)
        wait_until(lambda: len(job.seen()) >= 3 or running.done())
        worker = psutil.Process(cluster.workers[0].pid)
        engines = worker.children(recursive=True)
        worker.kill()
        assert running.result(timeout=300).exit_code == 0
        wait_until(lambda: all_gone(engines), 20)
        assert not psutil.Process(cluster.workers[1].pid).children()
    assert job.tables() == unbroken
    # Only the session that the lost worker held can have been started twice.
    assert len(set(job.seen())) == SESSIONS >= len(job.seen()) - 1
