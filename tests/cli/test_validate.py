import json
import subprocess
import sys

import pytest

from harness.cli.main import COMMANDS, main
from harness.data.ny import write_ny
from harness.engines.specs import split_engines
from tests.planted import PLAIN
from tests.support import small_sessions

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("no/such/folder", "no/such/folder"),
        ("--task left_hand,rigth_hand", "The classes found are left_hand, right_hand"),
        ("--task left_hand", "two or more different classes"),
        ("--engines pyriemann,matlab", "Unknown engine 'matlab'"),
        ("--engines pyriemann,absent.py", "absent.py does not exist"),
        ("--engines pyriemann", "at least one other"),
        ("--band 32,8", "two rising frequencies"),
        ("--band 8,500", "must end below half"),
        ("--folds 500", "too few trials"),
        ("--tikhonov nan", "--tikhonov must be"),
        ("--repeats -1", "--repeats must be"),
        ("--threads 0", "--threads must be"),
        ("--shuffle -1", "seed must be"),
        ("--splits nowhere", "holds none"),
        ("--jobs 2 --scheduler x", "not both"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(tmp_path, capsys, arguments, message):
    assert main(["validate", *arguments.split(), "--out", str(tmp_path / "out")]) == 2
    errors = capsys.readouterr().err
    assert message in errors
    assert errors.count("Error:") == 1 and "Traceback" not in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", COMMANDS)
def test_help_loads_no_heavy_library(name):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "harness", name, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "usage:" in done.stdout
    assert not loaded & {"numpy", "scipy", "matplotlib", "mne", "juliacall"}


@pytest.fixture
def one_broken(tmp_path):
    (tmp_path / "data").mkdir()
    for session in small_sessions(2):
        write_ny(session, tmp_path / "data" / f"s{session.subject}")
    (tmp_path / "data" / "s2.npz").write_bytes(b"PK")
    return ["validate", str(tmp_path / "data"), "--out", str(tmp_path / "out")]


def test_a_dry_run_lists_and_computes_nothing(tmp_path, capsys, one_broken):
    assert main([*one_broken, "--dry-run"]) == 3
    printed = capsys.readouterr().out
    assert "24 trials (12 left_hand, 12 right_hand); 4 channels, 128 Hz" in printed
    assert "s2.npz" in printed
    written = sorted(path.name for path in (tmp_path / "out").glob("[!.]*"))
    assert written == ["dry-run", "recordings.csv"]


def test_a_broken_recording_does_not_cost_the_others(tmp_path, capsys, one_broken):
    assert main([*one_broken, "--engines", f"{PLAIN},{PLAIN}", "--repeats", "0"]) == 3
    assert "incomplete" in capsys.readouterr().out.splitlines()[-1]
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert [entry["subject"] for entry in record["data"]] == ["1"]
    assert "s2.npz" in record["skipped"][0]["reason"]


def test_a_command_may_hold_commas():
    assert split_engines("numpy, cmd:run --band 8,32,mine.py,pyriemann") == [
        "numpy",
        "cmd:run --band 8,32",
        "mine.py",
        "pyriemann",
    ]
