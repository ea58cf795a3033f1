"""Folds in time order and in the study's class order."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import StratifiedKFold

import harness
from harness.data.ny import write_ny
from harness.data.sources import discover

# The first trial is of the second class, and neither class fills four folds evenly.
LABELS = np.array([1, 0, 0, 1, 1, 0, 1, 0, 0, 1, 0, 1, 1])


def session(classes=("left_hand", "right_hand")):
    signal = np.random.default_rng(0).normal(0, 10, (2, 1500))
    onsets = 100 * np.arange(1, 14)
    return harness.Session("Mine", "1", "1", signal, 100, ("C3", "C4"), onsets, LABELS, classes, 90)


def dealt(order):
    folds = np.empty(len(order), int)
    for fold, (_, test) in enumerate(StratifiedKFold(4).split(order, LABELS[order])):
        folds[order[test]] = fold
    return folds.tolist()


IN_TIME, BY_CLASS = dealt(np.arange(len(LABELS))), dealt(np.argsort(LABELS, kind="stable"))


def planned_folds(data, **options):
    (planned,) = harness.dry_run(data, **options).sessions
    return planned.splits.folds.tolist()


@pytest.mark.parametrize("task", ["left_hand,right_hand", "right_hand,left_hand"])
def test_class_order_goes_by_the_tags_however_the_task_is_written(task):
    assert IN_TIME != BY_CLASS
    assert planned_folds(session(), tasks=task, folds=4) == IN_TIME
    assert planned_folds(session(), tasks=task, folds=4, fold_order="class") == BY_CLASS


def test_a_file_s_own_tags_come_before_the_standard_ones(tmp_path):
    arrays, _ = write_ny(session(classes=("feet", "right_hand")), tmp_path / "feet_is_1")
    assert planned_folds(arrays, folds=4, fold_order="class") == BY_CLASS


def test_crval_and_its_steps_take_the_order():
    trials = harness.read(session(), classes="right_hand,left_hand")
    covariances = harness.encode(trials)
    for result in (
        harness.crval(session(), folds=4, fold_order="class"),
        harness.cross_validate(covariances, trials, folds=4, fold_order="class"),
        harness.cross_validate(covariances, trials.labels, folds=4, fold_order="class"),
    ):
        assert list(result.folds) == BY_CLASS


@pytest.mark.parametrize("options", [{"shuffle": 1}, {"splits": "splits"}, {"fold_order": "tag"}])
def test_an_order_that_cannot_apply_is_refused(options):
    with pytest.raises(harness.InputError, match="--fold-order"):
        harness.dry_run(session(), **{"fold_order": "class"} | options)


@pytest.mark.slow
def test_saved_splits_keep_their_order(tmp_path):
    quick = {"engines": "numpy,numpy", "repeats": 0, "threads": 1, "report": False}
    harness.validate(session(), folds=4, fold_order="class", out=tmp_path / "a", **quick)
    (file,) = tmp_path.glob("a/splits/*.json")
    assert json.loads(file.read_text())["fold_order"] == "class"
    again = harness.validate(session(), splits=file.parent, out=tmp_path / "b", **quick)
    assert again.settings["fold_order"] == "class"
    assert pd.read_csv(tmp_path / "b/trials.csv").fold[: len(LABELS)].tolist() == BY_CLASS


@pytest.mark.slow
def test_eleven_physionet_subjects_score_as_the_reference_in_both_orders(shared):
    expected = pd.read_csv(shared / "reference/physionet_scores.csv", index_col="subject")
    found = {}
    for source in discover([shared / "data/physionet", shared / "data/physionet-more"]):
        if source.identity.database == "PhysionetMI-Task 2":
            trials = harness.read(source.load())
            covariances = harness.encode(trials) + 1e-3 * np.eye(64)
            found[int(source.identity.subject)] = [
                96 * harness.cross_validate(covariances, trials, fold_order=order).accuracy
                for order in ("time", "class")
            ]
    assert list(found) == expected.index.tolist()
    np.testing.assert_allclose(list(found.values()), expected[["time_order", "class_order"]])
