"""The whole command: its files, its evaluations, and what fails."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.pipeline import make_pipeline

import harness
from harness.cli.main import main
from harness.errors import InputError

pytestmark = pytest.mark.slow

# It needs NumPy alone, so that its worker starts at once. The number of channels picks the fault.
FAULTY = """
import time
import numpy as np

class Power:
    def fit(self, X, y):
        if X.shape[1] == 3:
            raise RuntimeError("planted")
        if X.shape[1] == 4:
            time.sleep(600)

    def transform(self, X):
        return np.log(X.var(axis=2)) * (np.nan if X.shape[1] == 5 else 1)

def fit_predict(train, labels, test):
    Power().fit(train, labels)
    power = Power().transform(test)
    scores = power[:, 0] - power[:, 1]
    return {"power": power, "scores": scores, "labels": scores > 0}
"""


def mdm(estimator="oas", **parameters):
    return make_pipeline(Covariances(estimator), MDM(**parameters))


def sessions(*channels):
    return [
        harness.simulate_session(channels=count, trials=6, subject=str(number), seed=number)
        for number, count in enumerate(channels, start=1)
    ]


def test_a_difference_in_every_file(compare, no_workers, tmp_path, capsys):
    results = compare(
        sessions(4), [mdm(), mdm(metric="euclid")], folds=2, repeats=1, junit=tmp_path / "j.xml"
    )
    (row,) = results.verdicts
    assert (row.verdict, row.stage, results.exit_code) == ("different", "mdm", 1)
    assert row.cause == "metric is 'riemann' in A and 'euclid' in B"
    assert row.speed_ratio and row.flipped == len(results.flips)
    assert ElementTree.parse(tmp_path / "j.xml").getroot().get("failures") == "1"

    case = np.load(results.folder / "failing" / "b-at-mdm.npz")
    for side, metric in (("a", "riemann"), ("b", "euclid")):
        model = MDM(metric).fit(case["input_train"], case["train_labels"])
        assert model.transform(case["input_test"]) == pytest.approx(case[f"{side}_distances"])

    assert main(["report", str(results.folder)]) == 1
    assert "parts from A at mdm" in capsys.readouterr().out
    assert "euclid" in (results.folder / "report.html").read_text()


def test_a_step_that_raises_hangs_or_gives_nan_costs_one_session(compare, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    results = compare(sessions(3, 4, 5, 6), [tmp_path / "faulty.py"] * 2, folds=2, timeout=3)
    assert [(row.key.subject, row.verdict) for row in results.verdicts] == [("4", "identical")]
    raised, hung, nan = (row["reason"] for row in results.run["failed"])
    assert "RuntimeError: planted" in raised and "--timeout" in hung and "NaN" in nan
    assert results.exit_code == 3


def test_a_failing_step_is_named(compare, no_workers):
    results = compare(sessions(4), [mdm(), mdm(metric="nonsense")], folds=2)
    (failure,) = results.run["failed"]
    assert failure["engine"] == "B" and failure["reason"].startswith("in mdm, ")


@pytest.mark.parametrize(
    "options", [{}, {"align": "euclid", "calibration": 0.5, "scoring": "balanced_accuracy"}]
)
def test_across_subjects_the_scores_are_those_of_benchmark(options, compare, no_workers, tmp_path):
    data, options = sessions(4, 4), options | {"evaluation": "cross-subject"}
    scores = harness.benchmark(data, pipelines="mdm", out=tmp_path / "b", report=False, **options)
    results = compare(data, "mdm,mdm", **options)
    assert results.verdict == "identical"
    found = [row.accuracy for row in results.sessions if row.engine == "MDM"]
    assert found == pytest.approx(list(scores.scores["score"]))


def test_a_run_is_resumed_unless_a_tolerance_changes(compare, no_workers):
    data = sessions(4)
    assert compare(data, "mdm,mdm", folds=2).run["reused"] == 0
    assert compare(data, "mdm,mdm", folds=2).run["reused"] == 1
    assert compare(data, "mdm,mdm", folds=2, tolerances="mdm=1e-3").run["reused"] == 0


def test_pipelines_that_leak_alike_are_identical_with_a_warning(compare, no_workers):
    from pyriemann.classification import FgMDM

    leaky = make_pipeline(Covariances("oas"), FgMDM(tsupdate=True))
    results = compare(sessions(4), [leaky, leaky], folds=2)
    assert results.verdict == "identical" and "no online result" in results.verdict_line


def test_the_files_of_validate_are_pipelines(compare, tmp_path):
    (tmp_path / "fgmdm.py").write_text("from pyriemann.classification import FgMDM as ESTIMATOR")
    results = compare(sessions(4), f"mdm,{tmp_path / 'fgmdm.py'}", folds=2)
    assert [(row.stage, row.status) for row in results.stages] == [
        ("covariances", "agrees"),
        ("mdm", "differs"),
    ]


def test_assert_same(no_workers):
    harness.assert_same(mdm(), "mdm", sessions(4), folds=2)
    with pytest.raises(AssertionError, match=r"at covariances.*estimator is 'oas' in A and 'lwf'"):
        harness.assert_same(mdm(), mdm("lwf"), sessions(4), folds=2)


@pytest.mark.parametrize(
    ("pipelines", "options", "message"),
    [
        ("mdm", {}, "two pipelines"),
        ("mdm,mdm,mdm", {}, "given 3"),
        ("mdm,mdn", {}, "MDM"),
        ("mdm,absent.py", {}, "does not exist"),
        ("mdm,xdawn_mdm", {}, "not meant for motor imagery"),
        ("mdm,mdm", {"tolerances": "mdn=1e-3"}, "The steps are covariances"),
        ("mdm,mdm", {"tolerances": "1e-3"}, "svc=1e-3"),
        ("mdm,mdm", {"scoring": "neg_log_loss"}, "from 0 to 1"),
        ("mdm,mdm", {"evaluation": ["cross-run", "cross-subject"]}, "one --evaluation"),
    ],
)
def test_bad_input_writes_nothing(pipelines, options, message, compare, no_workers, tmp_path):
    with pytest.raises(InputError, match=message):
        compare(sessions(4), pipelines, **options)
    assert not list(Path(tmp_path).iterdir())
