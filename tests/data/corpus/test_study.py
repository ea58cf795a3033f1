"""`validate --dataset fii`, from a server on loopback."""

import io
import json
import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import yaml

import harness
from harness.cli.main import main
from harness.report.table_files import write_tables
from harness.runs.files import read_csv
from harness.runs.store import RECENT_RUNS
from tests.data.corpus.zenodo import STUDY, archive, refuse, send, zipped

pytestmark = pytest.mark.slow

TASKS = ("right_hand-feet", "left_hand-right_hand")
QUICK = {"engines": "pyriemann,numpy", "folds": 2, "repeats": 0, "threads": 1}
BY_SIZE = ("Shin2017A", "Cho2017", "Lee2019MI")


def databases(out):
    return [row["database"] for row in read_csv(out / "tables/accuracy_left_hand-right_hand.csv")]


def test_one_command_writes_the_study_s_rows_and_figures(zenodo, tmp_path, capsys):
    zenodo.archives = {name: archive(name) for name in STUDY}
    out, quick = tmp_path / "out", "--engines pyriemann,numpy --folds 2 --repeats 1 --threads 1"
    assert main(["validate", "--dataset", "fii", "--out", str(out), *quick.split()]) == 0
    study = read_csv(Path(harness.__file__).parent / "report/published.csv")
    for table, ours, theirs in (("accuracy", "percent", "accuracy"), ("time", "ms", "ms")):
        rows = [row for task in TASKS for row in read_csv(out / f"tables/{table}_{task}.csv")]
        assert [(r["task"], r["database"], float(r[f"published_python_{ours}"])) for r in rows] == [
            (r["task"], r["database"], float(r[f"python_{theirs}"])) for r in study
        ]
        assert (len(rows), {row["not_comparable"] for row in rows}) == (19, {"simulated"})
    assert {path.stem for path in out.glob("figures/*.png")} == {
        f"{figure}_{task}" for figure in ("accuracy", "time", "ratio") for task in TASKS
    }
    for text in (capsys.readouterr().out, (out / "report.html").read_text()):
        assert re.search(r"Beside the published accuracy, right_hand-feet.*\s\(simulated", text)


def as_its_authors_save_it(folder):
    """Subject 2's session: the runs joined, less their zeros, in float32 microvolts."""
    signals, tags = [], []
    for run in (4, 8, 12):
        raw = mne.io.read_raw_edf(next(folder.rglob(f"S002R{run:02}.edf")), verbose="error")
        events, _ = mne.events_from_annotations(raw, {"T0": 4, "T1": 1, "T2": 2}, verbose="error")
        signal, stim = raw.get_data().T * 1e6, np.zeros(raw.n_times, np.int16)
        stim[events[:, 0]] = events[:, 2]
        signals.append(signal[recorded := signal.any(axis=1)])
        tags.append(stim[recorded])
    arrays = io.BytesIO()
    np.savez(arrays, data=np.float32(np.vstack(signals)), stim=np.hstack(tags))
    labels = {"left_hand": 1, "right_hand": 2, "rest": 4}
    description = {
        "acquisition": {"samplingrate": 160, "sensors": raw.ch_names},
        "id": {"database": "PhysionetMI", "condition": "Task 2", "subject": 2, "session": 1},
        "stim": {"labels": labels, "nclasses": 3, "offset": 0, "windowlength": 480},
    }
    files = {"npz": arrays.getvalue(), "yml": yaml.dump(description)}
    return {f"subject_002_session_01.{suffix}": content for suffix, content in files.items()}


def test_a_real_session_gives_the_reference_s_distances(zenodo, shared, tmp_path):
    files = as_its_authors_save_it(shared / "data/physionet")
    zenodo.archives = {"PhysionetMI-T2": zipped(files, "PhysionetMI-T2/")}
    quick = {"engines": "numpy,numpy", "repeats": 0, "threads": 1, "report": False}
    write_tables(harness.validate(datasets="fii:PhysionetMI-T2", out=tmp_path, **quick))
    expected = pd.read_csv(shared / "reference/pyriemann.csv").query("subject == 2")
    trials = pd.read_csv(tmp_path / "trials.csv").query("engine == 'numpy'")
    np.testing.assert_allclose(trials.distance_left_hand, expected.distance_left_hand, atol=1e-7)
    (row,) = read_csv(tmp_path / "tables/accuracy_left_hand-right_hand.csv")
    assert (row["published_n_sessions"], row["not_comparable"]) == ("109", "other sessions")


def test_physionet_s_own_files_stand_beside_the_published_row(shared, tmp_path):
    for run in (4, 8):
        name = f"S002R{run:02}.edf"
        (tmp_path / name).symlink_to(shared / "data/physionet/S002" / name)
    quick = {"engines": "numpy,numpy", "repeats": 0, "threads": 1, "report": False}
    results = harness.validate(tmp_path, fold_order="class", out=tmp_path / "out", **quick)
    write_tables(results)
    (row,) = read_csv(tmp_path / "out/tables/accuracy_left_hand-right_hand.csv")
    assert (row["n_sessions"], row["published_n_sessions"]) == ("1", "109")
    assert row["not_comparable"] == "other sessions"
    assert results.run["other_sessions"] == ["PhysionetMI-Task 2"]


@pytest.fixture
def study(zenodo, tmp_path):
    zenodo.archives = {name: archive(name, channels=3 + n) for n, name in enumerate(BY_SIZE)}
    names = [f"fii:{name}" for name in sorted(BY_SIZE)]
    return lambda: harness.validate(datasets=names, out=tmp_path / "out", **QUICK)


def test_saved_splits_are_the_study_s_only_if_they_are_the_same(zenodo, tmp_path):
    def other_folds(out, **options):
        quick = QUICK | {"folds": None, "report": False}
        results = harness.validate(datasets="fii:AlexMI", out=tmp_path / out, **quick, **options)
        return results.run["other_folds"]

    assert not other_folds("first")
    assert not other_folds("same", splits=tmp_path / "first/splits")
    (file,) = tmp_path.glob("first/splits/*.json")
    splits = json.loads(file.read_text())
    tests = [fold["test"] for fold in splits["folds"]]
    tests[0][0], tests[-1][-1] = tests[-1][-1], tests[0][0]
    splits["folds"] = [{"train": sorted({*range(16)} - {*t}), "test": sorted(t)} for t in tests]
    file.write_text(json.dumps(splits))
    assert other_folds("swapped", splits=file.parent)


def test_the_tables_grow_from_the_smallest_and_a_failure_costs_one(zenodo, study, tmp_path):
    out, seen = tmp_path / "out", []

    def look_and(reply):
        def looking(*arguments):
            seen.append((databases(out), harness.read_results(out).verdict_line))
            reply(*arguments)

        return looking

    zenodo.replies = [send, look_and(refuse(404)), look_and(send)]
    results = study()
    assert zenodo.downloads == [f"{name}.zip" for name in BY_SIZE]
    assert seen[0][0] == ["Shin2017A-None"] and "incomplete (2 datasets missing)" in seen[0][1]
    assert (databases(out), results.exit_code) == (["Lee2019_MI-Train", "Shin2017A-None"], 3)
    assert "answered 404" in results.run["missing"][0]["reason"]

    results = study()
    assert (results.run["reused"], results.run["units"], results.exit_code) == (2, 3, 0)


def test_runs_that_stop_early_lose_no_later_result(study, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("harness.report.write.write_report", harness.read_results)
    study()
    with monkeypatch.context() as patch:
        patch.setattr("harness.validation.run.write_tables", interrupt)
        for _ in range(RECENT_RUNS + 1):
            with pytest.raises(KeyboardInterrupt):
                study()
    assert study().run["reused"] == 3


def test_a_class_that_the_corpus_cannot_have_is_refused_early(zenodo, study, tmp_path):
    with pytest.raises(harness.InputError, match="No session has the classes left,right"):
        harness.validate(datasets="fii", tasks="left,right", out=tmp_path / "out", **QUICK)
    assert zenodo.downloads == ["Shin2017A.zip"]
