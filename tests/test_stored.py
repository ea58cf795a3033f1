"""Run folders and splits of format 1, as commit 04058dd wrote them, keep opening."""

import json
import shutil
from pathlib import Path

import pytest

import harness
from harness.cli.main import main
from harness.report.erp import read_erp_results
from harness.runs.files import read_csv
from tests.planted import FOLDER, PLAIN
from tests.support import small_sessions

STORED = Path(__file__).parent / "stored"


def copied(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / name)


def test_a_validate_folder_opens_whole():
    results = harness.read_results(STORED / "validate")
    assert [(row.verdict, row.stage, row.flipped) for row in results.verdicts] == [
        ("different", "fit", 2),
        ("different", "fit", 0),
    ]
    assert len(results.stages) == len(read_csv(STORED / "validate" / "stages.csv"))
    assert {row.cause for row in results.verdicts} == {"an arithmetic mean"}


def test_a_benchmark_folder_opens_whole():
    scores = harness.read_benchmark(STORED / "benchmark").scores
    assert len(scores) == 6
    assert list(scores["score"][:2]) == [0.8, 0.9]


def test_erp_folders_open():
    results = read_erp_results(STORED / "erp-cv", "cv")
    assert results.auc == {"fold-wise": 0.6834033699995881, "subject-wise": 0.6902791743478018}
    assert read_erp_results(STORED / "erp-predict", "predict").exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize(("name", "exit_code"), [("validate", 1), ("benchmark", 0)])
def test_a_report_is_made_and_no_result_changes(tmp_path, name, exit_code):
    folder = copied(name, tmp_path)
    assert main(["report", str(folder)]) == exit_code
    assert "Simulated" in (folder / "report.html").read_text()
    for file in (STORED / name).glob("*.*"):
        if file.suffix in (".csv", ".json"):
            assert (folder / file.name).read_bytes() == file.read_bytes()


@pytest.mark.slow
def test_a_run_into_the_folder_on_its_splits_gives_its_labels(tmp_path):
    folder = copied("validate", tmp_path)
    engines = [PLAIN, FOLDER / "wrong_arithmetic_mean.py"]
    data = small_sessions(2, trials=6)
    harness.validate(data, engines=engines, splits=folder, out=folder, repeats=0, report=False)
    assert json.loads((folder / "run.json").read_text())["reused"] == 0
    old, new = (read_csv(each / "trials.csv") for each in (STORED / "validate", folder))
    for before, after in zip(old, new, strict=True):
        for column, value in before.items():
            if column.startswith("distance") and value:
                assert float(after[column]) == pytest.approx(float(value), abs=1e-9)
            else:
                assert after[column] == value
