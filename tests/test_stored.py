"""Run folders and splits that released versions wrote keep opening.

tests/stored/ holds those of commit 04058dd, and tests/stored/cf297a2/ those of that commit. Their
figures and pages are left out, and so is the folder of an engine's file in the failing cases.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import harness
from harness.cli.main import main
from harness.report.erp import read_erp_results
from harness.runs.files import read_csv
from harness.tables.validate import TABLES, read_rows
from tests.planted import FOLDER, PLAIN
from tests.support import small_sessions

STORED = Path(__file__).parent / "stored"
LATER = STORED / "cf297a2"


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


def assert_rows_are_whole(rows, file):
    """Every cell of the file has its value in the rows that were read from it."""
    for row, cells in zip(rows, read_csv(file), strict=True):
        values = row._asdict() | (row.key._asdict() if hasattr(row, "key") else {})
        for column in cells.keys() - {"simulated"}:
            value = values[column]
            text = "" if value is None else str(value)
            assert (text.lower() if isinstance(value, bool) else text) == cells[column] or (
                float(cells[column]) == value
            )


def test_a_later_validate_folder_opens_whole():
    folder = LATER / "validate"
    results = harness.read_results(folder)
    assert {(row.engine, row.verdict, row.stage) for row in results.verdicts} == {
        ("numpy", "identical", ""),
        ("wrong.py", "different", "fit"),
    }
    for table in TABLES:
        rows = read_rows(folder, table)
        assert len(rows) == len(read_csv(folder / f"{table}.csv"))
        if table not in ("trials", "timings"):
            assert_rows_are_whole(getattr(results, table), folder / f"{table}.csv")
    (case,) = results.run["failing"]
    with np.load(folder / case["files"][0]) as arrays:
        assert not np.allclose(arrays["found"], arrays["expected"])


def test_a_conform_folder_opens_whole():
    results = harness.read_conformance(LATER / "conform")
    assert_rows_are_whole(results.rows, LATER / "conform" / "conformance.csv")
    assert results.cells["numpy", "distance", "euclid"].status == "pass"
    assert [failure.engine for failure in results.failures] == ["geometry.py"] * 2
    for failure in results.failures:
        assert (results.folder / failure.script).read_text() == failure.lines


def test_a_later_benchmark_folder_opens_whole():
    results = harness.read_benchmark(LATER / "benchmark")
    frames = {"results": results.scores, "predictions": results.predictions}
    frames |= {"statistics": results.statistics, "factorial": results.factorial}
    for name, frame in frames.items():
        rows = read_csv(results.folder / f"{name}.csv")
        assert len(frame) == len(rows) and rows[0].keys() <= set(frame.columns)
        if "score" in frame:
            assert list(frame["score"]) == [float(row["score"]) for row in rows]


def test_later_erp_folders_open():
    results = read_erp_results(LATER / "erp-cv", "cv")
    assert results.auc == {row["measure"]: float(row["auc"]) for row in read_csv(results.file)}
    submission = read_erp_results(LATER / "erp-predict", "predict")
    assert len(read_csv(submission.file)) == submission.run["predictions"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "exit_code", "made"),
    [
        ("validate", 1, "report.html"),
        ("benchmark", 0, "report.html"),
        ("erp-cv", 0, None),
        ("erp-predict", 0, None),
        ("cf297a2/validate", 1, "report.html"),
        ("cf297a2/conform", 1, "report.html"),
        ("cf297a2/benchmark", 0, "report.html"),
        ("cf297a2/erp-cv", 0, "sweep.png"),
        ("cf297a2/erp-predict", 0, None),
    ],
)
def test_a_report_is_made_and_no_result_changes(tmp_path, capsys, name, exit_code, made):
    folder = copied(name, tmp_path)
    assert main(["report", str(folder)]) == exit_code
    assert ("geometry.py" if "conform" in name else "simulated") in capsys.readouterr().out
    assert made is None or (folder / made).stat().st_size > 1000
    for file in (STORED / name).rglob("[!.]*.*"):
        if file.parent.name not in ("tables", ".saved"):
            assert (folder / file.relative_to(STORED / name)).read_bytes() == file.read_bytes()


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
