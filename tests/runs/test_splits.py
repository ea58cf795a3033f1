import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.model_selection import StratifiedKFold

import harness
from harness.runs.files import read_csv
from harness.runs.splits import (
    SavedSplits,
    SessionKey,
    make_splits,
    stratified_folds,
    write_splits,
)
from tests.planted import PLAIN
from tests.support import small_sessions

KEY = SessionKey("Base/été", "1", "../1", "a-b")
CLASSES = ("a", "b")
LABELS = np.random.default_rng(0).permutation([0, 1] * 10)
TRIALS = np.arange(20)


@pytest.fixture
def file(tmp_path):
    write_splits(tmp_path, KEY, make_splits(TRIALS, LABELS, CLASSES, 4, 7), simulated=False)
    (written,) = tmp_path.iterdir()
    return written


def test_the_file_holds_scikit_learns_folds(file):
    expected = StratifiedKFold(4, shuffle=True, random_state=7).split(LABELS, LABELS)
    assert json.loads(file.read_text())["folds"] == [
        {"train": train.tolist(), "test": test.tolist()} for train, test in expected
    ]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.integers(2, 12),
    st.dictionaries(st.integers(0, 9), st.integers(0, 40), min_size=1),
    st.integers(0, 1000),
)
def test_folds_in_class_order_are_scikit_learns_on_the_sorted_trials(n_folds, spare_trials, seed):
    labels = np.repeat(list(spare_trials), [n_folds + n for n in spare_trials.values()])
    labels = np.random.default_rng(seed).permutation(labels) if seed else labels
    folds = stratified_folds(labels, n_folds, class_order=sorted(spare_trials))
    order = np.argsort(labels, kind="stable")
    assert [np.flatnonzero(folds == fold).tolist() for fold in range(n_folds)] == [
        sorted(order[test]) for _, test in StratifiedKFold(n_folds).split(order, labels[order])
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_saved_splits_come_back(file, encoding):
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    found = SavedSplits(file.parent).find(KEY, LABELS, CLASSES, TRIALS)
    assert found.folds.tolist() == make_splits(TRIALS, LABELS, CLASSES, 4, 7).folds.tolist()


@pytest.mark.parametrize(
    ("key", "labels", "trials", "message"),
    [
        (KEY, LABELS[::-1], TRIALS, "made for other data"),
        (KEY, LABELS[1:], TRIALS[1:], "made for other data"),
        (KEY._replace(subject="2"), LABELS, TRIALS, "has no splits for"),
    ],
)
def test_splits_for_other_data_are_refused(file, key, labels, trials, message):
    with pytest.raises(harness.InputError, match=message):
        SavedSplits(file.parent).find(key, labels, CLASSES, trials)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda s: s["folds"][0]["train"].append(s["folds"][0]["test"][0]), "all the others"),
        (lambda s: s["folds"].append(s["folds"][0]), "exactly once"),
        (lambda s: s["folds"].pop(), "all the others"),
        (lambda s: s["folds"].clear(), "two folds"),
        (lambda s: s.update(format=2), r"\$.format, 1 was expected"),
        (lambda s: s.pop("labels_sha256"), "'labels_sha256' is a required"),
        (lambda s: s.update(folds=3), "not of type 'array'"),
        (lambda s: s["folds"][0]["test"].append(0.5), "not of type 'integer'"),
        (lambda s: s.update(shuffle="yes"), "shuffle"),
    ],
)
def test_damaged_splits_are_refused(file, damage, message):
    content = json.loads(file.read_text())
    damage(content)
    file.write_text(json.dumps(content))
    with pytest.raises(harness.InputError, match=message):
        SavedSplits(file.parent)


@pytest.mark.slow
def test_a_run_reuses_the_splits_of_another_and_keeps_its_own(tmp_path):
    def folds(count, out, **options):
        harness.validate(
            small_sessions(count),
            engines=[PLAIN, PLAIN],
            out=out,
            repeats=0,
            report=False,
            **options,
        )
        return [row["fold"] for row in read_csv(out / "trials.csv")]

    first = folds(2, tmp_path / "a", shuffle=3, folds=4)
    assert folds(2, tmp_path / "b", splits=tmp_path / "a" / "splits") == first
    assert folds(1, tmp_path / "a", splits=tmp_path / "a") == first[: len(first) // 2]
    assert len(list(tmp_path.glob("a/splits/*"))) == 2
