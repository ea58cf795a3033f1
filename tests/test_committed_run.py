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


def test_its_scores_are_the_reference_s_in_class_order(shared):
    expected = pd.read_csv(shared / "reference" / "physionet_scores.csv", index_col="subject")
    sessions = pd.read_csv(ROOT / "reports" / "sessions.csv")
    scores = 96 * sessions.pivot(index="subject", columns="engine", values="accuracy")
    assert scores.index.tolist() == expected.index.tolist()
    for engine in ("pyriemann", "eegle"):
        np.testing.assert_allclose(scores[engine], expected.class_order)


def test_its_splits_can_be_reused(shared):
    plan = harness.dry_run(
        shared / "data" / "physionet", tasks="left_hand,right_hand", splits=ROOT / "splits"
    )
    folds = np.concatenate([planned.splits.folds for planned in plan.sessions])
    trials = pd.read_csv(ROOT / "reports" / "trials.csv")
    assert folds.tolist() == trials.query("engine == 'eegle' and subject <= 3").fold.tolist()
