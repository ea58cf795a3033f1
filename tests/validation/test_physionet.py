"""The main job, from the command line, against the recorded outputs of the real libraries."""

import json
import os

import numpy as np
import pandas as pd
import pytest

from tests.support import run_command

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("physionet")]


@pytest.fixture(scope="module")
def run(shared, tmp_path_factory):
    out = tmp_path_factory.mktemp("physionet") / "résultats: run 1"
    without_eegle = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON_JULIACALL")}
    done = run_command(
        *("validate", shared / "data" / "physionet", "--task", "left_hand,right_hand"),
        *("--out", out, "--repeats", 1, "--threads", 1),
        env=without_eegle,
    )
    assert done.returncode == 0, done.stderr
    return out, done


@pytest.mark.parametrize("engine", ["pyriemann", "julia-stdlib"])
def test_trials_are_those_of_the_reference(run, shared, engine):
    trials = pd.read_csv(run[0] / "trials.csv").query("engine == @engine").reset_index()
    expected = pd.read_csv(shared / "reference" / "pyriemann.csv")
    assert len(trials) == 135
    for column in ("subject", "trial", "fold", "label", "predicted"):
        assert trials[column].tolist() == expected[column].tolist()
    for column in ("distance_left_hand", "distance_right_hand"):
        np.testing.assert_allclose(trials[column], expected[column], rtol=0, atol=1e-6)


def test_sessions_and_verdicts(run):
    sessions = pd.read_csv(run[0] / "sessions.csv")
    assert set(sessions.database) == {"PhysionetMI-Task 2"}
    assert set(sessions.task) == {"left_hand-right_hand"}
    accuracy, time_ms = (
        sessions.pivot(index="subject", columns="engine", values=name)
        for name in ("accuracy", "time_ms")
    )
    for engine in accuracy:
        assert accuracy[engine].round(4).tolist() == [0.6667, 0.9167, 0.5729]
    verdicts = pd.read_csv(run[0] / "verdicts.csv")
    assert verdicts.verdict.tolist() == ["identical"] * 3
    assert verdicts.flipped.tolist() == verdicts.accuracy_difference.tolist() == [0] * 3
    np.testing.assert_allclose(verdicts.speed_ratio, time_ms["pyriemann"] / time_ms["julia-stdlib"])


def test_every_output_is_written(run):
    out, done = run
    assert len(list(out.glob("splits/*.json"))) == 3
    assert sorted(path.suffix for path in out.glob("tables/*")) == sorted(
        [".csv", ".md", ".tex"] * 2
    )
    assert sorted(path.suffix for path in out.glob("figures/*")) == sorted([".pdf", ".png"] * 3)
    assert "[3/3]" in done.stderr
    assert done.stdout.splitlines()[-1].startswith("Verdict: identical.")


def test_the_fallback_is_announced_everywhere(run):
    out, done = run
    record = json.loads((out / "run.json").read_text())
    assert [engine["name"] for engine in record["engines"]] == ["pyriemann", "julia-stdlib"]
    for text in (done.stdout, (out / "report.html").read_text(), record["notices"][0]):
        assert "Using julia-stdlib in place of eegle" in text
    terminal = done.stdout + done.stderr
    assert terminal.count("in place of eegle") == 1 and "eegle is unavailable" not in terminal
    assert "eegle is unavailable" in (out / "report.html").read_text()
