"""`--results`: tables made elsewhere."""

import pandas as pd
import pytest

from harness import InputError
from tests.benchmark.support import corpus, run, table

TABLE = table({"Données": [[0.61, 0.5], [0.75, 0.7], [0.92, 0.6]]}, ["CSP + LDA", "=MDM"])


@pytest.mark.parametrize(
    "form",
    [
        {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"encoding": "utf-16", "sep": "\t"},
        {"encoding": "cp1252", "sep": ";", "decimal": ","},
        {"header": [name.title() for name in TABLE], "index": False},
    ],
)
def test_spreadsheet_forms_give_the_same(tmp_path, form):
    TABLE.to_csv(tmp_path / "table.csv", **form)
    expected = run(tmp_path / "frame", results=TABLE).statistics
    pd.testing.assert_frame_equal(
        run(tmp_path, results=tmp_path / "table.csv").statistics, expected
    )


def test_spacing_does_not_make_another_pipeline(tmp_path):
    pasted = TABLE.copy()
    pasted.loc[0, "pipeline"] = " CSP\xa0+  LDA"
    assert set(run(tmp_path, results=pasted).scores["pipeline"]) == {"CSP + LDA", "=MDM"}


def test_our_own_table_reads_back_with_its_names(tmp_path):
    first = run(tmp_path / "first", results=TABLE)
    second = run(tmp_path, results=first.folder)
    pd.testing.assert_frame_equal(first.scores, second.scores)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (TABLE.drop(columns="score"), "no column score"),
        (TABLE.assign(score="high"), "line 2, column score: 'high' is not a number"),
        (TABLE.assign(score=float("inf")), "line 2: the score is infinite"),
        (TABLE.assign(score=None), "no score in any row"),
        (TABLE.assign(subject=[1, 1, 2, None, 3, 3]), "line 5: the subject is empty"),
        (TABLE.assign(dataset="all"), "stands for all datasets"),
        (TABLE.assign(metric=["roc_auc", "accuracy"] * 3), "mixes the metrics"),
        (TABLE[:0], "no rows"),
    ],
)
def test_a_bad_table_is_named_and_nothing_is_written(tmp_path, wrong, message):
    wrong.to_csv(tmp_path / "table.csv", index=False)
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        run(tmp_path, results=tmp_path / "table.csv")
    assert not (tmp_path / "out").exists()


def test_evaluations_are_never_mixed(tmp_path):
    within = TABLE.assign(evaluation="WithinSession")
    both = pd.concat([within, TABLE.assign(evaluation="CrossSubject", score=0.5)])
    differences = run(tmp_path, results=both).statistics.groupby("evaluation")["difference"]
    alone = run(tmp_path, results=within).statistics["difference"]
    assert differences.get_group("within-session").tolist() == alone.tolist()
    assert set(differences.get_group("cross-subject")) == {0}
    with pytest.raises(InputError, match="within-session, cross-subject, and not cross-run"):
        run(tmp_path, results=both, evaluation="cross-run")
    assert set(run(tmp_path, results=both, evaluation="cross-subject").scores["score"]) == {0.5}


def test_repeated_rows_and_near_names_are_pointed_out(tmp_path):
    results = run(
        tmp_path, results=pd.concat([TABLE, TABLE[:1], TABLE[:1].assign(dataset="données")])
    )
    averaged, alike = results.run["notices"]
    assert "Averaged 1 row" in averaged and "Données, données" in alike


@pytest.mark.parametrize(
    "option", [{"pipelines": "mdm"}, {"options": {"subjects": 1}}, {"folds": 3}]
)
def test_options_that_would_be_ignored_are_refused(tmp_path, option):
    with pytest.raises(InputError, match="--results runs nothing"):
        run(tmp_path, results=TABLE, **option)


@pytest.mark.slow
def test_a_run_analysed_in_place_keeps_its_scores_splits_and_record(tmp_path):
    first = run(tmp_path, corpus(2, 1), pipelines="csp_lda,regcsp", factorial=True)
    scores = (first.folder / "results.csv").read_bytes()
    second = run(tmp_path, results=first.folder / "results.csv", test="wilcoxon")
    assert (first.folder / "results.csv").read_bytes() == scores
    assert len(list(first.folder.glob("splits/*"))) == 2
    assert second.run["settings"] == first.run["settings"] and second.run["simulated"]
    assert "exact Wilcoxon" in set(second.statistics["test"]) and second.factorial is None
