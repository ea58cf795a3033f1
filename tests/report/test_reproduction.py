"""A run on the corpus beside the published tables."""

import json
from pathlib import Path

import pytest

from harness.report import published
from harness.report.reproduction import accuracy_tables, time_tables
from harness.report.results import read_results
from harness.report.summary import summarize
from harness.report.tables import accuracy_records
from harness.runs.files import read_csv
from tests.report.runs import Outcome, session, write_run

TASK = "right_hand-feet"
STUDY = read_csv(Path(published.__file__).with_name("published.csv"))


@pytest.fixture
def beside(tmp_path):
    def tables(python, julia, sessions=8, simulated=False, sd=14.9092, **entries):
        """AlexMI, published as 74.99 in Julia and 75.00 in Python, in 14 and 256 ms."""
        away = sd / 100 * (1 - 1 / sessions) ** 0.5
        outcomes = [
            [Outcome(python / 100 + step, 256.4), Outcome(julia / 100 + step, 14, 30)]
            for step in (-away, away) * (sessions // 2)
        ]
        rows = [session(n, each, "AlexMI-None", TASK, simulated) for n, each in enumerate(outcomes)]
        record = write_run(tmp_path, rows, corpus=["AlexMI-None"], **entries) / "run.json"
        run = json.loads(record.read_text())
        run["engines"][1]["language"] = "Julia"
        record.write_text(json.dumps(run))
        results = read_results(tmp_path)
        (comparison,) = summarize(results, TASK)
        return accuracy_tables(results, comparison)[1], time_tables(results, comparison)[1]

    return tables


def test_ours_stands_beside_the_published_mean_and_sd(beside):
    accuracy, time = beside(75, 75)
    assert accuracy.rows[0] == (
        *("AlexMI-None", "8", "8"),
        *("75.00 ± 14.91", "74.99 ± 14.91", "+0.01"),
        *("75.00 ± 14.91", "75.00 ± 14.91", "0.00", "yes"),
    )
    assert "reproduce 1 and miss 0; 0 cannot" in accuracy.notes[0]
    assert time.rows[0][3:] == ("14 ± 0", "14 ± 2", "0", "256 ± 0", "256 ± 3", "0", "yes")


@pytest.mark.parametrize(
    ("python", "julia", "changes", "answer"),
    [
        (75.004, 74.986, {}, "yes"),
        (75.006, 75, {}, "no"),
        (75, 75, {"sd": 14.913}, "yes"),
        (75, 75, {"sd": 14.92}, "mean only"),
        (74.99, 74.99, {}, "no"),
        (75, 74.98, {}, "no"),
        (70, 70, {"sessions": 6}, "no (other sessions)"),
        (70, 70, {"settings": {"folds": 4}}, "no (other settings)"),
        (70, 70, {"read_options": ["channels"]}, "no (other settings)"),
        (70, 70, {"other_folds": True}, "no (other settings)"),
        (75, 75, {"settings": {"fold_order": "time"}}, "yes (other settings)"),
        (75, 75, {"other_sessions": ["AlexMI-None"]}, "yes (other sessions)"),
        (75, 75, {"read_options": ["subjects"]}, "yes"),
        (75, 75, {"simulated": True}, "yes (simulated)"),
    ],
)
def test_within_rounding_and_why_it_may_not_count(beside, python, julia, changes, answer):
    accuracy, _ = beside(python, julia, **changes)
    assert accuracy.rows[0][-1] == answer
    assert ("reproduce 1" in accuracy.notes[0]) == (answer == "yes")
    assert ("miss 1" in accuracy.notes[0]) == (answer in ("no", "mean only"))


def test_a_run_in_time_order_names_the_option(beside):
    accuracy, _ = beside(75, 75, settings={"fold_order": "time"})
    assert "--fold-order class" in accuracy.notes[-1]


@pytest.mark.parametrize(("rate", "reason"), [(160, None), (128, "other rate")])
def test_all_of_physionet_is_comparable_only_at_the_study_s_rate(tmp_path, rate, reason):
    name, task = "PhysionetMI-Task 2", "left_hand-right_hand"
    rows = [session(n, [Outcome(0.6, 1), Outcome(0.6, 1)], name, task, False) for n in range(109)]
    data = [{"database": name, "sfreq": rate if n == 87 else 160} for n in range(109)]
    write_run(tmp_path, rows, corpus=[name], data=data)
    (comparison,) = summarize(read_results(tmp_path), task)
    assert accuracy_records(comparison)[0]["not_comparable"] == reason


# All the sessions of each database, as MOABB has them.
WHOLE = dict(
    zip(
        sorted({row["database"] for row in STUDY}),
        (8, 18, 14, 14, 27, 18, 28, 52, 10, 108, 109, 14, 87, 10, 12),
        strict=True,
    )
)


@pytest.mark.parametrize("database", WHOLE)
def test_the_study_s_n_is_the_largest_that_its_differences_allow(database):
    def fits(n):
        """The differences, printed to six decimals, sum to a multiple of 0.0005 points."""
        totals = [n * float(r["accuracy_difference"]) for r in STUDY if r["database"] == database]
        return all(abs(total - round(total / 5e-4) * 5e-4) <= n * 5e-7 for total in totals)

    assert published.study_sessions(database) == max(filter(fits, range(1, WHOLE[database] + 1)))


def test_only_87_sessions_give_shin_s_mean_and_sd():
    def fits(n):
        """With ten trials a class in 8 folds, a session scores a whole number of 32nds."""
        step, total = 100 / 32, round(n * 63.25 / 100 * 32)
        squares = round((n - 1) * (16.43238 / step) ** 2 + total**2 / n)
        sd = step * ((squares - total**2 / n) / (n - 1)) ** 0.5
        return abs(total * step / n - 63.25) <= 5e-3 and abs(sd - 16.43238) <= 5e-6

    assert list(filter(fits, range(2, 88))) == [87]
