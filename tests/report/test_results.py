import json

import pytest

from harness.errors import InputError
from harness.report.results import read_results
from tests.report.runs import Outcome, physionet, session, write_run

SAME = Outcome(0.7)


@pytest.mark.parametrize(
    ("outcome", "code", "line"),
    [
        (
            SAME,
            0,
            "Verdict: identical. eegle agrees with pyriemann at every step and on every label "
            "in 2 sessions.",
        ),
        (
            Outcome(0.72, flipped=1),
            0,
            "Verdict: equivalent. eegle agrees with pyriemann at every step in 2 sessions, with "
            "1 label flipped by a near tie.",
        ),
        (
            Outcome(0.7, differs="fit"),
            1,
            "Verdict: different. eegle parts from pyriemann at fit in 1 of 2 sessions.",
        ),
        (
            Outcome(0.7, not_compared="preprocess encode"),
            0,
            "Verdict: identical. eegle agrees with pyriemann at every compared step and on every "
            "label in 2 sessions. Not compared: preprocess and encode.",
        ),
        (
            None,
            3,
            "Verdict: identical, and the run is incomplete (1 session failed). eegle agrees with "
            "pyriemann at every step and on every label in 1 session.",
        ),
    ],
)
def test_verdict_line_and_exit_code(tmp_path, outcome, code, line):
    sessions = [session(1, [SAME, SAME]), session(2, [SAME, outcome])]
    results = read_results(write_run(tmp_path, sessions))
    assert (results.exit_code, results.verdict_line) == (code, line)


def test_a_skipped_session_makes_the_run_incomplete_and_an_inapplicable_one_does_not(tmp_path):
    entry = [{"session": "a.edf", "reason": "No."}]
    skipped = read_results(write_run(tmp_path, physionet(), skipped=entry))
    assert "incomplete (1 session skipped)" in skipped.verdict_line
    assert read_results(write_run(tmp_path, physionet(), not_applicable=entry)).exit_code == 0


def test_nothing_compared_is_never_called_agreement(tmp_path):
    results = read_results(write_run(tmp_path, [session(1, [None, None], simulated=True)]))
    assert results.exit_code == 3
    assert results.verdict_line == (
        "Verdict: none, and the run is incomplete (1 session failed, nothing compared). "
        "The data is simulated."
    )


def test_the_verdict_marks_a_mean_that_did_not_converge(tmp_path):
    folder = write_run(tmp_path, [session(1, [Outcome(0.7, converged=False), SAME])])
    assert "did not converge in 1 session" in read_results(folder).verdict_line


def test_an_engine_that_could_not_be_scored_still_has_its_verdict(tmp_path):
    unscored = Outcome(None, differs="preprocess")
    results = read_results(write_run(tmp_path, [session(1, [SAME, unscored])]))
    assert "parts from pyriemann at preprocess in 1 of 1 session" in results.verdict_line


def test_each_of_several_engines_has_a_line(tmp_path):
    sessions = [session(1, [SAME, SAME, Outcome(0.7, differs="fit")])]
    results = read_results(write_run(tmp_path, sessions, engines=["pyriemann", "a", "b"]))
    heading, first, second = results.verdict_line.splitlines()
    assert heading == "Verdict: different."
    assert first.startswith("a agrees") and second.startswith("b parts")


@pytest.mark.parametrize(
    ("other", "verdict", "code"),
    [(Outcome(0.72, flipped=1), "inconclusive", 3), (Outcome(0.7, differs="fit"), "different", 1)],
)
def test_inconclusive_outranks_a_pass_but_not_a_difference(tmp_path, other, verdict, code):
    file = (
        write_run(tmp_path, [session(1, [SAME, SAME]), session(2, [SAME, other])]) / "verdicts.csv"
    )
    file.write_text(file.read_text().replace("identical", "inconclusive"))
    results = read_results(tmp_path)
    assert (results.verdict, results.exit_code) == (verdict, code)
    assert "agrees" not in results.verdict_line


def test_a_folder_that_is_no_run(tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        read_results(tmp_path)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"complete": False}, "same `validate` command again"),
        ({"format": 2}, "format 2"),
        ({"command": "benchmark"}, "benchmark"),
        ({"notices": "text"}, "damaged.*notices"),
        ({"failed": [{"session": "a"}]}, "damaged.*failed.*engine"),
        ({"seconds": None}, "damaged.*seconds"),
    ],
)
def test_an_unusable_record(tmp_path, entries, message):
    with pytest.raises(InputError, match=message):
        read_results(write_run(tmp_path, physionet(), **entries))


def test_engines_that_the_record_does_not_name(tmp_path):
    record = write_run(tmp_path, physionet()) / "run.json"
    run = json.loads(record.read_text())
    run["engines"][1]["name"] = "numpy"
    record.write_text(json.dumps(run))
    with pytest.raises(InputError, match="'eegle'"):
        read_results(tmp_path)


def without_last_row(data):
    return b"".join(data.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("sessions", None, "sessions.csv is missing"),
        ("means", lambda data: b"", "empty"),
        ("means", lambda data: b"\xff\xfe" + data, "UTF-8"),
        ("sessions", lambda data: data[:-20], "one cell per column"),
        ("sessions", lambda data: data.replace(b"accuracy", b"score"), "no accuracy"),
        ("sessions", lambda data: data.replace(b",0.9,", b",90,"), "'90' for accuracy"),
        ("sessions", lambda data: data.replace(b",0.9,", b",nan,"), "'nan' for accuracy"),
        ("sessions", lambda data: data.replace(b",800,", b",-1,"), "'-1' for time_ms"),
        ("verdicts", lambda data: data.replace(b"identical", b"fine"), "'fine' for verdict"),
        ("sessions", lambda data: data + data.splitlines(keepends=True)[-1], "twice"),
        ("sessions", without_last_row, "different sessions"),
        ("verdicts", without_last_row, "different sessions"),
        ("stages", without_last_row, "stages.csv"),
        ("flips", without_last_row, "flips.csv"),
    ],
)
def test_a_damaged_file(tmp_path, name, damage, message):
    sessions = [*physionet(), session(4, [SAME, Outcome(0.72, flipped=1)])]
    file = write_run(tmp_path, sessions) / f"{name}.csv"
    if damage:
        file.write_bytes(damage(file.read_bytes()))
    else:
        file.unlink()
    with pytest.raises(InputError, match=f"is damaged.*{message}"):
        read_results(tmp_path)
