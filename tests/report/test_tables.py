import csv
import shutil
import subprocess
from pathlib import Path

import pytest

from harness.report import published
from harness.report.results import read_results
from harness.report.summary import summarize
from harness.report.table import Column, Table, latex, markdown
from harness.report.tables import accuracy_records, accuracy_table, time_records, time_table
from harness.wording import file_stem, points, scientific, significant
from tests.report.runs import AWKWARD, TASK, Outcome, physionet, session, write_run


@pytest.fixture
def tables(tmp_path):
    def make(sessions, **run):
        results = read_results(write_run(tmp_path, sessions, **run))
        comparison = summarize(results, results.tasks[0])[-1]
        return accuracy_table(results, comparison), time_table(results, comparison)

    return make


def cells(table, row=0):
    headings = [f"{column.name} {column.unit}".strip() for column in table.columns]
    return dict(zip(headings, table.rows[row], strict=True))


def test_the_study_s_tables(tables):
    accuracy, time = tables(physionet())
    assert cells(accuracy) == {
        "Dataset": "PhysionetMI-Task 2",
        "n": "3",
        "eegle (%)": "70.00 ± 17.32",
        "pyriemann (%)": "70.00 ± 17.32",
        "Diff. (points)": "0.00",
        "Published pyRiemann (%)": "62.09 ± 12.83",
    }
    assert cells(time) == {
        "Dataset": "PhysionetMI-Task 2",
        "n": "3",
        "eegle (ms)": "267 ± 126",
        "pyriemann (ms)": "1000 ± 200",
        "Gap (ms)": "733",
        "Ratio as shipped": "4.00 (3.60–4.40)",  # ∛(2 · 4 · 8)
        "eegle same precision (ms)": "1333 ± 577",
        "Ratio same precision": "0.78 (0.70–0.86)",  # ∛(0.8 · 1 · 0.6)
        "Published ratio": "2.80",  # 931 ÷ 333
    }
    assert published.CAVEAT in accuracy.notes
    assert any("partly compares tolerances" in note for note in time.notes)
    assert not any("settings" in note for note in accuracy.notes)


def test_differences_are_signed_and_gaps_absolute(tmp_path):
    sessions = [
        session(1, [Outcome(0.5, 100), Outcome(0.54, 150)]),
        session(2, [Outcome(0.8, 100), Outcome(0.70, 50)]),
    ]
    (comparison,) = summarize(read_results(write_run(tmp_path, sessions)), TASK)
    assert accuracy_records(comparison)[0]["difference_points"] == pytest.approx(-3)
    assert time_records(comparison)[0]["abs_difference_ms"] == pytest.approx(50)


def test_engines_are_compared_over_the_sessions_they_share(tables):
    sessions = [
        session(1, [Outcome(0.6, 100), Outcome(0.6, 50), Outcome(0.6, 10)]),
        session(2, [Outcome(0.9, 900), Outcome(0.9, 50), None]),
    ]
    accuracy, time = tables(sessions, engines=["pyriemann", "eegle", "numpy"])
    assert accuracy.rows[0][1:5] == ("1", "60.00 ± –", "60.00 ± –", "0.00")
    assert time.rows[0][1:] == ("1", "10.0 ± –", "100 ± –", "90.0", "10.0 (9.0–11.0)")
    assert "Left out: 1 session" in accuracy.notes[-1]


def test_tasks_are_kept_apart(tmp_path):
    other = session(1, [Outcome(0.55), Outcome(0.55)], task="right_hand-feet")
    results = read_results(write_run(tmp_path, [*physionet(), other]))
    rows = {task: accuracy_table(results, *summarize(results, task)).rows for task in results.tasks}
    assert {task: row[1:3] for task, (row,) in rows.items()} == {
        TASK: ("3", "70.00 ± 17.32"),
        "right_hand-feet": ("1", "55.00 ± –"),
    }


def test_marks(tables):
    outcome = Outcome(0.7, 50, 200, noisy=True, busy=True, converged=False)
    accuracy, time = tables([session(1, [Outcome(0.7), outcome]), *physionet()[1:]])
    assert cells(accuracy)["Diff. (points)"] == "0.00 §"
    assert cells(time)["Ratio as shipped"].endswith("†‡")
    assert "† Noisy timing in 1 of 3 sessions." in time.notes
    assert "‡ Timed on a busy host in 1 of 3 sessions." in time.notes


def test_one_precision_when_the_method_solves_no_mean(tables):
    _, time = tables([session(1, [Outcome(0.7), Outcome(0.7, 50, 50)])])
    assert "precision" not in markdown([time])


@pytest.mark.parametrize(("repeats", "reason"), [(0, "--repeats 0"), (5, "only if it runs")])
def test_nothing_timed(tables, repeats, reason):
    _, time = tables([session(1, [Outcome(0.7, None)] * 2)], settings={"repeats": repeats})
    assert not time.rows
    assert "Nothing was timed" in latex([time])
    assert reason in markdown([time])


def test_settings_that_are_not_the_study_s(tables):
    accuracy, _ = tables(physionet(), settings={"band": [4.0, 40.0], "scoring": "plain"})
    assert accuracy.title.startswith("Accuracy,")
    assert "band 4, 40 (study: 8, 32) and scoring plain (study: balanced)" in accuracy.notes[-1]


def test_simulated_rows_are_labelled_and_never_pooled_or_set_beside_the_study(tables):
    simulated = session(9, [Outcome(0.5)] * 2, simulated=True)
    for table in tables([simulated]):
        assert table.title.endswith("(simulated data)")
        assert "Published" not in markdown([table])
    accuracy, _ = tables([simulated, *physionet()])
    assert accuracy.title.endswith("(partly simulated data)")
    assert [(row[0], row[1], row[-1]) for row in accuracy.rows] == [
        ("PhysionetMI-Task 2", "3", "62.09 ± 12.83"),
        ("PhysionetMI-Task 2 (simulated)", "1", "–"),
    ]


@pytest.mark.parametrize(
    ("database", "task", "accuracy"),
    [
        ("BNCI2014001-None", "right_hand-feet", 84.95),
        ("BNCI2014_001", "feet-right_hand", 84.95),
        ("BNCI2014001", TASK, 78.24),
        ("Lee2019_MI-Train", TASK, 62.0),
        ("BNCI2014004", TASK, None),
        ("PhysionetMI-Task 1", TASK, None),
        ("Zhou2016-None", "left_hand-right_hand-feet", None),
    ],
)
def test_published_rows_go_by_database_condition_and_classes(database, task, accuracy):
    assert (published.published(database, task) or {}).get("python_accuracy") == accuracy


def test_the_shipped_table_is_the_published_one(shared):
    with Path(shared, "published/mdm_validation.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 19
    for row in rows:
        found = published.published(row.pop("database"), row.pop("task"))
        assert found == {name: float(cell) for name, cell in row.items()}


def test_names_stay_text():
    table = Table("t", [Column("a", words=True), Column("b")], [["[x]|<b>*_y $1%&é\n\\z", "-1"]])
    assert "| \\[x\\]\\|\\<b\\>\\*\\_y \\$1%\\&é \\\\z | -1 |" in markdown([table])
    assert (
        r"{[}x{]}\textbar{}\textless{}b\textgreater{}{*}\_y \$1\%\&\'{e} \textbackslash{}z & $-$1"
    ) in latex([table])
    assert "-{}-sheet, 1--3" in latex([Table("--sheet, 1–3", (), (), [])])


def test_a_wide_latex_table_is_stacked_and_loses_no_column():
    text = latex([Table("t", [Column(name) for name in "abcdefgh"], ["01234567"])])
    rows = [line for line in text.splitlines() if line.startswith("0")]
    assert rows == [r"0 & 1 & 2 & 3 & 4 & 5 \\", r"0 & 6 & 7 \\"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tables, tmp_path):
    odd = session(1, [Outcome(0.7), Outcome(0.6, 9, 20, noisy=True, converged=False)], AWKWARD)
    shown = [*tables([odd, *physionet()]), *tables([odd], engines=["pyriemann", AWKWARD])]
    (tmp_path / "paper.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs,graphicx}\\begin{document}\n"
        f"{latex([*shown, Table('Empty', (), (), ['A note.'])])}\\end{{document}}\n",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


def test_numbers():
    assert [significant(v) for v in (76923.4, 99.96, 9.876, 0.01234)] == [
        *("76923", "100", "9.88", "0.0123")
    ]
    assert [scientific(v) for v in (3.44e-9, 2.0, 0.0, float("inf"), None)] == [
        *("3.4e-9", "2.0", "0", "inf", "–")
    ]
    assert [points(v) for v in (1.234, -0.0012, -1e-14)] == ["+1.23", "-0.001", "0.00"]


def test_file_names_are_safe_and_distinct():
    names = [TASK, "a/b", "a:b", "a_b", "A_b", "../..", "字", "x" * 300, "x" * 301]
    stems = [file_stem(name) for name in names]
    assert stems[0] == TASK
    assert len({stem.lower() for stem in stems}) == len(names)
    assert all(stem.isascii() and "/" not in stem and len(stem) < 100 for stem in stems)
