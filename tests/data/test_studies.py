"""The misleading studies in ../shared/data/studies, each against the result in its README."""

import csv

import numpy as np
import pytest

import harness
from harness.cli.main import main
from harness.data.sources import discover

pytestmark = pytest.mark.slow

HANDS = {"events": "1=left_hand,2=right_hand", "window": "0,2"}


@pytest.fixture
def studies(shared):
    return shared / "data/studies"


def benchmark(data, out, evaluation, **options):
    options = {"window": "0,2"} | options
    return harness.benchmark(data, options=options, pipelines="mdm", evaluation=evaluation, out=out)


def said(results):
    return str([results.run["warnings"], results.run["notices"]])


@pytest.mark.parametrize(
    ("folder", "person", "score"),
    [
        ("people-and-sessions", lambda file: file.name.split("_")[0], 0.550),
        ("competition", lambda file: file.name[:3], 0.417),
    ],
)
def test_guessed_subjects_are_doubted_and_a_sheet_ends_the_leak(
    studies, tmp_path, folder, person, score
):
    assert "--sheet" in said(benchmark(studies / folder, tmp_path / "guess", "cross-subject"))
    sheet = tmp_path / "sheet.csv"
    with sheet.open("w", newline="") as file:
        rows = [(path, person(path)) for path in sorted((studies / folder).iterdir())]
        csv.writer(file).writerows([("file", "subject"), *rows])
    results = benchmark(None, tmp_path / "said", "cross-subject", sheet=sheet)
    assert "--sheet" not in said(results) and results.scores["subject"].nunique() == 2
    assert results.scores["score"].mean() == pytest.approx(score, abs=5e-4)


@pytest.mark.parametrize(
    ("folder", "evaluation", "words"),
    [
        ("dated-folders", "cross-subject", "only one.* --sheet"),
        ("saved-twice", "cross-session", "only one.* same recording"),
    ],
)
def test_when_only_one_is_left_the_message_says_why(studies, tmp_path, folder, evaluation, words):
    with pytest.raises(harness.InputError, match=words):
        benchmark(studies / folder, tmp_path, evaluation)


@pytest.mark.parametrize(
    ("folder", "evaluation", "word", "scores"),
    [
        ("copied", "cross-subject", "same recording", pytest.approx([0.5, 0.5], abs=0.15)),
        ("blocks", "within-session", "drift", pytest.approx([0.938], abs=1e-3)),
        ("saturated", "cross-subject", "saturated", [0.5, 1, 1]),
    ],
)
def test_a_warning_reaches_the_terminal_the_page_and_the_record(
    studies, tmp_path, capsys, folder, evaluation, word, scores
):
    options = ["--window", "0,2", "--pipelines", "mdm", "--evaluation", evaluation]
    assert main(["benchmark", str(studies / folder), *options, "--out", str(tmp_path)]) == 0
    assert word in " ".join(capsys.readouterr().out.split())
    for file in ("report.html", "run.json", "tables/benchmark.md"):
        assert word in (tmp_path / file).read_text(encoding="utf-8")
    found = harness.read_benchmark(tmp_path).scores["score"].tolist()
    assert found == scores and "--sheet" not in said(harness.read_benchmark(tmp_path))


def test_drift_is_beside_the_score_in_the_other_commands(studies, tmp_path):
    data, options = studies / "blocks", {"window": "0,2"}
    assert "drift" in str(harness.crval(data, options=options))
    with pytest.warns(UserWarning, match="drift"):
        trials = harness.read(data, options=options)
    assert "drift" in str(harness.cross_validate(harness.encode(trials), trials))
    results = harness.validate(
        data, options=options, engines="numpy,numpy", repeats=0, out=tmp_path, report=False
    )
    assert "drift" in said(results) and results.run["drift"]


def test_a_sheet_makes_one_dataset_of_dated_folders(studies, tmp_path):
    files = sorted(studies.glob("dated-folders/*/raw.fif"))
    rows = "".join(f"{file},{file.parent.name.partition('_')[2]}\n" for file in files)
    (tmp_path / "sheet.csv").write_text("file,subject\n" + rows)
    found = [source.identity for source in discover(options={"sheet": tmp_path / "sheet.csv"})]
    assert found == [("dated-folders", who, when) for who in ("alpha", "beta") for when in "12"]


def test_a_copied_header_is_the_same_recording(studies):
    (session,) = harness.dry_run(studies / "copied-header", options=HANDS).sessions
    assert all(text in session.warnings[0] for text in ("same recording", "s1.vhdr", "s2.vhdr"))


@pytest.mark.parametrize(
    ("path", "options", "counts"),
    [
        ("event-field", HANDS | {"marker": "side"}, [12, 12]),
        ("metadata", {"marker": "side"}, [12, 12]),
        ("labels-apart", {"labels": "labels.mat", "sfreq": 100}, [12, 12]),
        ("unknown-cues/s1.edf", {"labels": "s1.mat", "window": "0,2"}, [12, 12]),
        ("rejected", {"events": "769=a,770=b", "window": "0,2", "drop_bad": True}, [11, 9]),
        ("bci2000/s1.mat", HANDS, [12, 12]),
        (
            "labels-like-numbers",
            {"events": "1.1=left_hand,1.2=right_hand", "window": "0,2"},
            [8, 8],
        ),
        ("semicolon-in-a-note", HANDS, [12, 12]),
        ("digits", {"events": "S6=target,S?=nontarget", "window": "0,0.8"}, [10, 80]),
    ],
)
def test_labels_are_within_reach(studies, path, options, counts):
    (source,) = discover(studies / path, options=options)
    session = source.load()
    assert list(session.counts.values()) == counts
    assert np.median(session.data.std(axis=1)) == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("folder", ["physionet/S002", "ny/bi2012", "muse-ssvep"])
def test_sound_recordings_get_no_doubt(shared, folder):
    data = shared / "data" / folder
    plan = harness.dry_run(data, tasks="1,2" if "muse" in folder else None)
    assert not plan.notices and not any(session.source.guessed for session in plan.sessions)
