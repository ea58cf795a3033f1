import argparse
import io
import sys

import pytest

from harness.cli import report
from harness.cli.tables import print_results
from harness.errors import InputError
from harness.report.results import read_results
from harness.runs.folder import RunFolder
from tests.report.runs import AWKWARD, Outcome, corpus, physionet, session, write_run


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)


def test_every_number_fits_in_eighty_columns(tmp_path, capsys):
    slow = [
        session(n, [Outcome(1.0, 7e4 * n), Outcome(0.9, 1e4 * n, 9e4)], "x" * 90) for n in (1, 2)
    ]
    results = read_results(write_run(tmp_path, [*physionet(), *slow]))
    print_results(results)
    *lines, page, last = capsys.readouterr().out.splitlines()
    assert page == f"Report: {results.folder / 'report.html'}"
    assert last == results.verdict_line
    assert max(map(len, lines)) <= 80
    for number in ("100.00 ± 0.00", "62.09 ± 12.83", "105000 ± 49497", "0.78 (0.70–0.86)"):
        assert any(number in line for line in lines)


def test_what_differs_and_what_did_not_run(tmp_path, capsys):
    wrong = Outcome(0.6, differs="encode", flipped=1)
    sessions = [session(1, [Outcome(0.7), wrong], "D"), session(2, [Outcome(0.7), None], "D")]
    sessions.append(session(3, [Outcome(0.7), Outcome(0.72, flipped=1)], "D"))
    skipped = [{"session": "a.edf", "reason": "It is truncated."}]
    print_results(read_results(write_run(tmp_path, sessions, skipped=skipped, notices=["Mind."])))
    text = " ".join(capsys.readouterr().out.split())
    for part in (
        "eegle differs from pyriemann at encode in 1 of 2 sessions",
        "Likely cause: a constant scale of 1.002. At fault: eegle.",
        "2 labels flipped: 1 where a step differs, 1 by a near tie",
        "eegle, D, subject 3, session 1, trial 0: margin 3.0e-4, bound 8.0e-2",
        "Skipped a.edf: It is truncated.",
        "Failed D 2: eegle: It crashed.",
        "Note: Mind.",
    ):
        assert part in text


def test_a_short_legend_stands_under_a_table_and_the_stand_in_is_brief(tmp_path, capsys):
    notice = "Using julia-stdlib in place of eegle. eegle is unavailable: It is not installed."
    print_results(read_results(write_run(tmp_path, physionet(), notices=[notice])))
    blocks = capsys.readouterr().out.strip().split("\n\n")
    tables = [block.splitlines() for block in blocks if "──" in block]
    under = [[line for line in lines[::-1][:2] if "Physionet" not in line] for lines in tables]
    assert len(under[0]) == 1
    said = " ".join(" ".join(blocks).split())
    assert "eegle is 4.0 times faster as shipped, and 1.3 times slower at the same" in said
    assert "Note: Using julia-stdlib in place of eegle. The report says why." in blocks


@pytest.mark.slow
def test_hundreds_of_sessions_stay_short(tmp_path, capsys):
    engines = ["pyriemann", "eegle", "numpy", "mine.py"]
    print_results(read_results(write_run(tmp_path, corpus(["D"], 400, 4), engines=engines)))
    assert len(capsys.readouterr().out.splitlines()) < 100


def test_a_pipe_in_ascii_and_names_that_would_steer_a_terminal(tmp_path, monkeypatch):
    name = f"[bold]\x1b[2J{AWKWARD}"
    folder = write_run(tmp_path, [session(1, [Outcome(0.7)] * 2, name)], engines=["a", name])
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    print_results(read_results(folder))
    text = pipe.buffer.getvalue().decode()
    assert "\x1b" not in text
    assert "70.00 +- -" in text
    assert text.splitlines()[-1].startswith("Verdict: identical. [bold]")


def test_report_leaves_a_wrong_folder_untouched(tmp_path):
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="not a run folder"):
            report.run(argparse.Namespace(folder=folder))
    assert not list(tmp_path.iterdir())


def test_report_respects_the_lock_and_returns_the_run_s_code(tmp_path):
    arguments = argparse.Namespace(folder=write_run(tmp_path, [session(1, [None, None])]))
    with RunFolder(tmp_path, "validate"), pytest.raises(InputError, match="Another run"):
        report.run(arguments)
    assert report.run(arguments) == 3
