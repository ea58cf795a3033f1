"""The job protocol, with small Python programs on the other side, and the Julia example."""

import shlex
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from harness.engines.command import CommandEngine
from harness.engines.completed import CompletedEngine
from harness.engines.handle import setup_for
from harness.engines.julia.find import find_julia
from harness.engines.remote import RemoteEngine
from harness.errors import EngineError, InputError
from harness.method import Method
from harness.preprocessing.lags import embed_lags
from harness.preprocessing.recording import Recording
from tests.engines.support import Calls, start
from tests.support import all_gone, wait_until

EXAMPLE = Path(__file__).parents[2] / "examples" / "command_engine.jl"
TRIALS = np.random.default_rng(0).normal(size=(12, 3, 40))
COVARIANCES = TRIALS @ TRIALS.mT / 40
LABELS, FOLDS = np.arange(12) % 2, np.arange(12) // 4
PLAIN = Method()

PROGRAM = """
import json, os, sys
folder = sys.argv[-1]
while folder:
    os.chdir(folder)
    job = json.load(open("job.json"))
    if job["stage"] == "describe":
        json.dump({description!r}, open("result.json", "w"))
    else:
        import numpy as np
{body}
    if not {alive}:
        break
    open("done", "w").close()
    folder = sys.stdin.readline().rstrip("\\n")
"""
ENCODE = """
X = np.load("trials.npy")
np.save("covariances.npy", X @ X.mT / X.shape[-1] + job["tikhonov"] * np.eye(X.shape[1]))
"""
CROSS_VALIDATE = """
C = np.load("covariances.npy")
np.save("distances.npy", np.ones((len(C), job["classes"])))
np.save("predicted.npy", np.load("labels.npy"))
for fold in range(job["folds"]):
    np.save(f"means_{fold}.npy", C[fold : fold + 2])
json.dump({"seconds": 1.5, "converged": False}, open("result.json", "w"))
"""


@pytest.fixture
def command(tmp_path):
    def write(body=ENCODE, alive=False, **description):
        script = tmp_path / "my engine é.py"
        body = textwrap.indent(body, " " * 8)
        description = {"stages": ["encode"]} | description
        script.write_text(PROGRAM.format(body=body, alive=alive, description=description))
        return shlex.join([sys.executable, str(script)])

    return write


def started(command):
    return Calls(RemoteEngine(f"cmd:{command}", 1))


@pytest.mark.slow
def test_the_julia_example_agrees_with_pyriemann():
    reference = start("pyriemann")
    with started(shlex.join([str(find_julia()), str(EXAMPLE)])) as engine:
        assert engine.steps(PLAIN) == ("encode", "fit", "distances")
        assert (engine.description.language, engine.description.threading) == ("Julia", ())
        covariances = engine.encode(TRIALS, PLAIN)
        distances = engine.distances(engine.fit(covariances, LABELS, PLAIN), covariances, PLAIN)
    assert_allclose(covariances, reference.encode(TRIALS, PLAIN), rtol=1e-12)
    means = reference.fit(covariances, LABELS, PLAIN)
    assert_allclose(distances, reference.distances(means, covariances, PLAIN), atol=1e-6)


@pytest.mark.parametrize("alive", [False, True])
def test_a_program_is_started_once_only_if_it_asks(command, alive):
    body = 'np.save("covariances.npy", np.ones((12, 1, 1)) * np.eye(3) * os.getpid())'
    with started(command(body, alive)) as engine:
        first, second = (int(engine.encode(TRIALS, PLAIN).max()) for _ in range(2))
        family = psutil.Process().children(recursive=True)
    assert (first == second) == alive
    wait_until(lambda: all_gone(each for each in family if each.pid == second), 20)


@pytest.mark.slow
def test_a_program_may_say_done_and_then_leave(command):
    body = ENCODE + 'open("done", "w").close(); import time; time.sleep(0.2)'
    with started(command(body)) as engine:
        for _ in range(2):
            assert_allclose(engine.encode(TRIALS, Method(tikhonov=0)), COVARIANCES)


def test_the_job_is_flat_json_and_float64_in_c_order(command, tmp_path):
    body = f"import shutil; shutil.copytree('.', {str(tmp_path / 'seen')!r})\n"
    body += 'np.save("trials.npy", np.zeros((1, 3, 5))); np.save("kept.npy", [1.0])'
    recording = Recording(np.asfortranarray(TRIALS[0]), 100.0, np.array([5, 20]), 10, 2)
    with started(command(body, stages=["preprocess"], options=["rate"])) as engine:
        assert engine.preprocess(recording, Method(rate="1/2")).kept.tolist() == [1]
    assert (tmp_path / "seen/job.json").read_text().split() == textwrap.dedent("""
        { "protocol": 1, "stage": "preprocess", "threads": 1, "band_low": 8.0, "band_high": 32.0,
        "order": 4, "rate_up": 1, "rate_down": 2, "reject": null, "estimator": "scm", "lags": 0,
        "tikhonov": 0.001, "recenter": null, "metric": "riemann", "classifier": "mdm",
        "cost": 1.0, "penalty": 0.05, "l1_ratio": 1.0, "normalize": 0, "paradigm": "mi",
        "components": 8, "sfreq": 100.0, "length": 10, "offset": 2 }""").split()
    for name, array in (("data", TRIALS[0]), ("onsets", np.array([5, 20]))):
        content = (tmp_path / f"seen/{name}.npy").read_bytes()
        assert content[128:] == array.astype("<f8").tobytes(order="C")


def test_stages_are_those_whose_options_it_understands(command):
    stages = ["preprocess", "encode", "fit", "distances", "cross_validate"]
    with started(command(stages=stages, options=["rate"], tolerance=1e-4)) as engine:
        everything = ("preprocess", "encode", "fit", "distances")
        assert engine.steps(Method(rate="1/2", lags=2)) == everything
        assert engine.steps(Method(reject=1, estimator="lwf")) == everything[2:]
        assert engine.steps(Method(metric="euclid")) == everything[:2]
        assert engine.steps(Method(recenter=0.9)) == everything[:4]
        assert engine.tolerance(64) == 1e-4
        timed = [
            CompletedEngine(engine.remote, None, m).timed for m in (PLAIN, Method(recenter=0.9))
        ]
        assert timed == [True, False]


def test_a_plain_program_gets_its_trials_embedded(command):
    with started(command(ENCODE + 'assert job["lags"] == 0')) as engine:
        assert engine.tolerance(3) == 1e-6
        found = engine.encode(TRIALS, Method(lags=2, tikhonov=0))
    embedded = embed_lags(TRIALS, 2)
    assert_allclose(found, embedded @ embedded.mT / 40)


def test_a_program_can_run_and_time_the_folds(command):
    stages = ["fit", "distances", "cross_validate"]
    with started(command(CROSS_VALIDATE, stages=stages)) as engine:
        assert engine.description.threading == ("folds",)
        result = engine.cross_validate(COVARIANCES, LABELS, FOLDS, PLAIN)
    assert (result.seconds, result.converged, result.whiteners) == (1.5, False, None)
    assert_array_equal(result.predicted, LABELS)
    assert_array_equal(result.means[2], COVARIANCES[2:4])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ('np.save("predicted.npy", np.load("labels.npy") + 1)', "not whole numbers from 0 to 1"),
        ('open("result.json", "w").write("{}")', '"seconds" in result.json as a number'),
        ('open("result.json", "w").write("{seconds")', "not JSON"),
    ],
)
def test_a_faulty_cross_validation_is_refused(command, fault, message):
    faulty = command(CROSS_VALIDATE + fault, stages=["fit", "distances", "cross_validate"])
    with started(faulty) as engine, pytest.raises(EngineError, match=message):
        engine.cross_validate(COVARIANCES, LABELS, FOLDS, PLAIN)


def test_printing_and_other_layouts_are_harmless(command, capfd):
    body = 'print("x" * 10**6); print("y" * 10**6, file=sys.stderr)\n'
    whole = np.arange(108).reshape(12, 3, 3) + 1000 * np.eye(3)
    body += f'np.save("covariances.npy", np.array({whole.tolist()}, dtype=">f4", order="F"))'
    with started(command(body, alive=True)) as engine:
        assert_array_equal(engine.encode(TRIALS, PLAIN), whole)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("sys.exit(3)", "exited with code 3"),
        ("os.kill(os.getpid(), 9)", "killed by signal 9"),
        ('open("error.txt", "w").write("too short")', "reported: too short"),
        ('os.remove("covariances.npy")', "did not write covariances.npy"),
        ('os.truncate("covariances.npy", 200)', "not a whole .npy array"),
        ('open("covariances.npy", "w").write("1 2 3")', "not a whole .npy array"),
        ('np.save("covariances.npy", np.array([{}]))', "not a whole .npy array"),
        ('np.save("covariances.npy", np.ones((12, 3, 3), complex))', "complex128 values"),
        ('np.save("covariances.npy", np.ones((3, 3, 12)))', r"\(3, 3, 12\), not \(12, 3, 3\)"),
    ],
)
def test_a_failure_shows_the_end_of_the_output_and_costs_one_job(command, fault, message):
    body = ENCODE + f'if job["tikhonov"]: print("last words", flush=True); {fault}'
    with started(command(body, alive=True)) as engine:
        with pytest.raises(EngineError, match=f"(?s)in the encode job.*{message}.*last words"):
            engine.encode(TRIALS, PLAIN)
        assert_allclose(engine.encode(TRIALS, Method(tikhonov=0)), COVARIANCES)


@pytest.mark.slow
def test_a_hung_program_dies_with_its_worker(command, tmp_path):
    body = f"open({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))\n"
    body += "import time; time.sleep(600)"
    with started(command(body)) as engine:
        engine.remote.timeout = 2
        with pytest.raises(EngineError, match="no answer"):
            engine.encode(TRIALS, PLAIN)
    with suppress(psutil.NoSuchProcess):
        program = psutil.Process(int((tmp_path / "pid").read_text()))
        with suppress(psutil.TimeoutExpired):
            program.wait(2)
        assert program.status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ({"stages": []}, '"stages"'),
        ({"stages": ["encdoe"]}, "one or more of preprocess, .*encode.*encdoe"),
        ({"stages": ["cross_validate"]}, 'without "fit" and "distances"'),
        ({"options": "lags"}, '"options"'),
        ({"tolerance": "tight"}, "a positive number"),
        ({"tolerence": 1e-3}, '"tolerence"'),
    ],
)
def test_a_faulty_description_is_refused(command, description, message):
    with pytest.raises(EngineError, match=message):
        started(command(**description))


@pytest.mark.parametrize(
    ("text", "message"),
    [("no-such-program x", "no-such-program is not"), (" ", "needs a command"), ("a 'b", "split")],
)
def test_a_command_that_cannot_run_is_bad_input(text, message):
    with pytest.raises(InputError, match=message):
        CommandEngine(setup_for(1), text)


@pytest.mark.slow
def test_the_fingerprint_follows_the_command_and_its_files(command):
    def fingerprint(text):
        with started(text) as engine:
            return engine.description.fingerprint

    first = fingerprint(command())
    assert fingerprint(command()) == first
    assert fingerprint(command() + " --fast") != first
    assert fingerprint(command(ENCODE + "# edited")) != first
