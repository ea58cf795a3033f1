"""Exports are filled by programs that know no Python, and judged from the command line."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.cli.main import main
from harness.conformance.base.catalogue import definition_of
from harness.conformance.base.measures import DOUBLE
from harness.conformance.questions import value_questions
from harness.conformance.trial import attempts
from harness.engines.answers.engine import AnswersEngine
from harness.engines.answers.export import ExportWriter
from harness.engines.answers.folder import Answers
from harness.engines.geometry.entries import Entry
from harness.engines.handle import setup_for
from harness.engines.matlab.runner import environment_for
from tests.planted import plain

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"
DISTANCES = ["--functions", "distance", "--metrics", "riemann,euclid"]


@pytest.fixture(scope="module")
def fill_in_c(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    program = tmp_path_factory.mktemp("c") / "fill"
    subprocess.run(["cc", "-o", program, EXAMPLES / "fill_export.c", "-lm"], check=True)

    def fill(folder):
        jobs = [path for path in Path(folder).iterdir() if path.is_dir()]
        # It can start no other program, since nothing is on its PATH.
        subprocess.run([program, *jobs], env={"PATH": ""}, check=True)

    return fill


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_c_program_answers_conform(fill_in_c, capsys):
    assert main(["conform", *DISTANCES, "--engines", "unseen.py", "--export", "jobs"]) == 0
    fill_in_c("jobs")
    assert main(["conform", "--engines", "answers:jobs"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "answers:jobs conforms in 1 check" in printed and "nothing is timed or shrunk" in printed

    first, second, *_ = sorted(Path("jobs").glob("distance-riemann-size-*/result.npy"))
    first.unlink()
    results = harness.conform("answers:jobs")
    (gap,) = (row for row in results.rows if first.parent.name in row.cause)
    assert (gap.status, results.exit_code) == ("unsupported", 3)
    assert "inconclusive" in results.verdict_line

    np.save(second, np.load(second) * 1.001)
    assert harness.conform("answers:jobs", write_known="known.yml").failures
    assert harness.conform("answers:jobs", known="known.yml").exit_code == 3

    first.with_name("unsupported.txt").write_text("too small")
    results = harness.conform("answers:jobs")
    assert results.exit_code == 1 and [len(failure.cases) for failure in results.failures] == [1]
    assert "too small" in " ".join(row.cause for row in results.rows)

    assert main(["validate", "--engines", "numpy,answers:jobs"]) == 2
    assert "exported by `conform`" in capsys.readouterr().err


def test_a_case_is_judged_on_the_numbers_that_were_exported(tmp_path):
    """Another processor makes some cases with other digits, as this export pretends to."""
    function, entry = definition_of("matrix_exp"), Entry("matrix_exp", "", "")
    with ExportWriter(tmp_path, "conform") as writer:
        writer.about["sizes"] = []
        for question in value_questions(function, "", (), DOUBLE):
            matrix = question.given["matrix"] * (1 + 1e-5)
            job = writer.add(function.signature, {"matrix": matrix}, question.case.name)
            np.save(tmp_path / job / "result.npy", plain.apply(np.exp, matrix))
    engine = AnswersEngine(setup_for(1), str(tmp_path))
    tried = attempts(function, entry, engine.try_geometry, answers=Answers(tmp_path))
    assert {attempt.status for attempt in tried} == {"pass"}


def test_c_and_octave_answer_validate(fill_in_c, octave, capsys):
    harness.convert(harness.simulate_session(channels=4, trials=6), out="data")
    run = ["validate", "data", "--folds", "2"]
    assert main([*run, "--export", "jobs"]) == 0
    code = f"addpath('{EXAMPLES}'); fill_export('jobs', rmfield(my_engine(), 'distances'))"
    subprocess.run([octave, "--quiet", "--eval", code], env=environment_for(octave), check=True)
    fill_in_c("jobs")
    for declined in Path("jobs").glob("encode-*/unsupported.txt"):
        declined.unlink()

    assert main([*run, "--engines", "numpy,answers:jobs"]) == 0
    results = harness.read_results("results")
    assert [row.stage for row in results.stages if row.status == "agrees"] == [
        "encode",
        "distances",
    ]
    assert results.verdicts[0].speed_ratio is None
    assert "nothing is timed" in Path("results/report.html").read_text()

    assert main([*run, "--engines", "answers:jobs,numpy"]) == 2
    assert "cannot be the reference" in capsys.readouterr().err
