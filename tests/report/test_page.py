import re

import pytest

from harness.report.html import validation_page
from harness.report.results import read_results
from tests.report.runs import TASK, Outcome, corpus, session, write_run


def page_of(folder, sessions, **run):
    pictures = {TASK: dict.fromkeys(("accuracy", "time", "ratio"), b"")}
    return validation_page(read_results(write_run(folder, sessions, **run)), pictures)


def text_of(page):
    return " ".join(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2]).split())


def test_verdict_then_grid_then_details(tmp_path):
    wrong = Outcome(0.7, differs="encode", not_compared="preprocess")
    outcomes = [Outcome(0.7), Outcome(0.72, flipped=1), wrong, Outcome(0.7, converged=False)]
    sessions = [session(n, [Outcome(0.7), own], "D") for n, own in enumerate(outcomes)]
    run = {"notices": ["Eegle is absent."], "credits": ["By somebody."]}
    text = text_of(page_of(tmp_path, sessions, **run))
    in_order = [
        "Verdict: different.",
        "Eegle is absent.",
        "D, subject 2, session 1 different not compared ✗ 1.7e-2 of 1.0e-9 ✓ 2.5e-13 of 1.0e-9",
        "D, subject 1, session 1 equivalent",
        "D, subject 0, session 1 identical",
        "Likely cause: a constant scale of 1.002. At fault: eegle.",
        "Every matrix is larger.",
        "D, subject 1, session 1 eegle 0 3.0e-4 8.0e-2 yes",
        "pyriemann 3.0e-9 1.0e-8 2.0e-8 4 of 4",
        "eegle 2.0e-1 1.0e-8 2.0e-8 3 of 4 D, subject 3, session 1",
        "A mean of eegle did not converge",
        "Balanced accuracy",
        "Start-up and compilation, not counted in the times: pyriemann 41.3 s",
        "By somebody.",
    ]
    places = [text.index(part) for part in in_order]
    assert places == sorted(places)


def test_several_causes_are_counted_and_an_infinite_error_is_the_worst(tmp_path):
    sessions = [session(n, [Outcome(0.7), Outcome(0.7, differs="fit")], "D") for n in (0, 1, 2)]
    stages = write_run(tmp_path, sessions) / "stages.csv"
    found = "0.0167,1e-09,a constant scale of 1.002"
    stages.write_text("inf,1e-09,a shift".join(stages.read_text().rsplit(found, 1)))
    pictures = {TASK: dict.fromkeys(("accuracy", "time", "ratio"), b"")}
    text = text_of(validation_page(read_results(tmp_path), pictures))
    assert "What was found D, subject 2, session 1 inf 1.0e-9 a shift" in text
    assert "a constant scale of 1.002 in 2 sessions and a shift in 1 session." in text


@pytest.mark.slow
def test_a_thousand_sessions(tmp_path):
    sessions = corpus([f"D{n}" for n in range(19)], 85, 4, simulated=True)
    page = page_of(tmp_path, sessions, engines=["pyriemann", "eegle", "numpy", "mine.py"])
    grid = page.partition('id="grid"')[2].partition("</table>")[0]
    assert len(sessions) > 1000
    assert grid.count("<tr>") == 1 + 3 * len(sessions)
    assert f"Worst of {len(sessions)} mine.py different" in text_of(page)
    assert "stages.csv has them all" in page
    assert "(simulated data)</title>" in page
    assert len(page) < 4e6
