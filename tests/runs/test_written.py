"""A run deletes or replaces only what a run wrote."""

import json
import shutil
from pathlib import Path

import pytest

import harness
from harness.cli.main import main
from harness.errors import InputError
from harness.runs.files import write_text
from harness.runs.folder import RunFolder
from tests.support import small_sessions

STORED = Path(__file__).parents[1] / "stored"
MINE = (
    *(".thesis.partial", "notes/.draft.partial", ".saved/notes.json", "figures/time_final.png"),
    *("failing/look-at-this.py", "failing/look-at-this.npz", "tables/accuracy_mine.csv"),
    *("failures/a--b--c.py", "failures/a--b--d/notes.txt", "splits/mine_deadbeef.json"),
    *("sweep.png", "dry-run/mine_markers_deadbeef.png"),
)


def write(folder, files):
    with RunFolder(folder, "validate") as run:
        run.begin(["*", "*/*"])
        for name, text in files.items():
            write_text(folder / name, text)


def visible(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file() and path.name != "run.json")
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_runs_files_go_and_the_users_stay(tmp_path):
    write(tmp_path, {"a.csv": "1", "sub/b.py": "1"})
    (tmp_path / "sub/c.py").write_text("mine")
    write(tmp_path, {"a.csv": "2"})
    assert visible(tmp_path) == {"a.csv": "2", "sub/c.py": "mine"}


def test_an_edited_file_and_one_in_the_way_are_kept(tmp_path, caplog):
    caplog.set_level("INFO", "harness")
    write(tmp_path, {"sub/case.py": "1"})
    for edit in ("first", "second"):
        (tmp_path / "sub/case.py").write_text(edit)
        write(tmp_path, {"sub/case.py": "1"})
    (tmp_path / "new.csv").write_text("mine")
    write(tmp_path, {"new.csv": "1"})
    assert visible(tmp_path) == {
        "new.csv": "1",
        "kept/new.csv": "mine",
        "kept/sub/case.py": "first",
        "kept/sub/case-2.py": "second",
    }
    assert str(tmp_path / "kept/new.csv") in caplog.text


def test_a_lock_file_of_the_users_is_not_emptied(tmp_path):
    (tmp_path / ".lock").write_text("mine")
    with pytest.raises(InputError, match="left as it is"):
        RunFolder(tmp_path, "validate")


def rerun(command, out):
    sessions = small_sessions(1, trials=6)
    if command == "validate":
        harness.dry_run(sessions, folds=2, out=out)
        harness.validate(sessions, engines="numpy,numpy", folds=2, repeats=0, report=False, out=out)
    elif command == "conform":
        harness.conform("numpy", functions="distance", metrics="euclid", out=out)
    elif command == "benchmark":
        harness.benchmark(sessions, pipelines="mdm", folds=2, report=False, out=out)
    else:
        study = harness.erp.Simulation(train=3, test=1, words=(4, 4), channels=("Fz", "Cz", "O1"))
        harness.erp_cv("ner2015", study, repetitions=1, models=1, jobs=1, out=out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "stale"),
    [
        ("validate", ["failing/wrong-at-fit.*", "tables/time_*", "splits/*subject-2*"]),
        ("conform", ["failures/geometry*"]),
        ("benchmark", ["factorial.csv", "tables/benchmark.*", "splits/*subject-2*"]),
        ("erp-cv", ["sweep.csv"]),
    ],
)
def test_a_run_into_a_released_folder_removes_its_files_only(tmp_path, command, stale):
    out = shutil.copytree(STORED / "cf297a2" / command, tmp_path / "out")
    mine = [name for name in MINE if (command, name) != ("erp-cv", "sweep.png")]
    for name in mine:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text("mine")
    assert all(list(out.glob(pattern)) for pattern in stale)
    rerun(command, out)
    assert [name for name in mine if not (out / name).exists()] == []
    assert [path for pattern in stale for path in out.glob(pattern)] == []
    assert not (out / "kept").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["validate", "conform", "benchmark", "erp-cv", "erp-predict"])
def test_a_damaged_record_gives_report_no_traceback(tmp_path, capsys, name):
    out = shutil.copytree(STORED / "cf297a2" / name, tmp_path / "out")
    record = json.loads((out / "run.json").read_text())
    for entry in ("settings", "failed", "notices", "command"):
        (out / "run.json").write_text(json.dumps(record | {entry: 7}))
        assert main(["report", str(out)]) == 2
        assert "Traceback" not in capsys.readouterr().err
