"""The committed run opens, its tables are current, and its numbers are the reference's."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def test_its_tables_can_be_made_again(tmp_path):
    copy = shutil.copytree(
        ROOT / "reports", tmp_path / "run", ignore=shutil.ignore_patterns("tables")
    )
    results = harness.write_report(copy)
    assert (results.engines, results.verdict) == (["pyriemann", "eegle"], "identical")
    assert not results.run["simulated"]
    for table in (ROOT / "reports" / "tables").glob("*.md"):
        assert (copy / "tables" / table.name).read_text() == table.read_text()


def test_it_and_its_splits_match_the_reference(shared):
    expected = pd.read_csv(shared / "reference" / "eegle_shipped.csv")
    trials = pd.read_csv(ROOT / "reports" / "trials.csv").query("engine == 'eegle'")
    assert trials.predicted.tolist() == expected.predicted.tolist()
    np.testing.assert_allclose(trials.distance_left_hand, expected.distance_left_hand, atol=1e-9)

    plan = harness.dry_run(
        shared / "data" / "physionet", tasks="left_hand,right_hand", splits=ROOT / "splits"
    )
    folds = np.concatenate([planned.splits.folds for planned in plan.sessions])
    assert folds.tolist() == expected.fold.tolist()
