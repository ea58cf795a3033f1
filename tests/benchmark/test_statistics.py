"""statistics.csv and factorial.csv, through `--results`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from harness.benchmark.statistics import pairwise_statistics
from tests.benchmark.support import pair, run, table

RANDOM = np.random.default_rng(0)
SCORES = {
    name: RANDOM.normal(0.7, 0.1, (n, 1)) + RANDOM.normal([0.04, 0, 0.01], 0.03, (n, 3))
    for name, n in {"small": 6, "medium": 12, "large": 25}.items()
}


def analysed(folder, datasets, **options):
    results = run(folder, results=table(datasets), **options)
    for file in results.folder.glob("*.csv"):
        assert "nan" not in file.read_text().lower()
    written = pd.read_csv(results.folder / "statistics.csv")
    assert written[["p", "effect"]].notna().all(axis=None)
    return results


def test_the_study_s_procedure(tmp_path):
    results = analysed(tmp_path, SCORES)
    assert len(results.statistics) == 6 * 4
    assert list(results.statistics)[:5] == ["pipeline", "other", "dataset", "p", "effect"]
    for first, second in ((0, 1), (2, 1), (1, 2)):
        differences = [scores[:, first] - scores[:, second] for scores in SCORES.values()]
        options = {"permutation_type": "samples", "n_resamples": np.inf, "alternative": "greater"}
        p = [stats.permutation_test([d], np.mean, **options).pvalue for d in differences[:2]]
        p.append(stats.wilcoxon(differences[2], alternative="greater", method="exact").pvalue)
        effects = [d.mean() / d.std(ddof=1) for d in differences]
        weights = np.sqrt([6, 12, 25])
        p.append(min(1, 2 * stats.combine_pvalues(p, "stouffer", weights).pvalue))
        effects.append(np.average(effects, weights=weights))
        rows = [pair(results, "ABC"[first], "ABC"[second], name) for name in (*SCORES, "all")]
        assert [row["p"] for row in rows] == pytest.approx(p, rel=1e-9)
        assert [row["effect"] for row in rows] == pytest.approx(effects)
    assert pair(results, "A", "B", "all")["p"] < 1e-4


@pytest.mark.parametrize(
    ("test", "subjects", "used"),
    [
        ("auto", 19, "exact permutation"),
        ("auto", 20, "exact Wilcoxon"),
        ("wilcoxon", 5, "exact Wilcoxon"),
        ("permutation", 40, "random permutation"),
    ],
)
def test_which_test_runs(tmp_path, test, subjects, used):
    results = analysed(tmp_path, {"d": RANDOM.random((subjects, 2))}, test=test)
    assert pair(results, "A", "B", "d")["test"] == used


@pytest.mark.slow
def test_false_positives_over_a_pipeline_s_comparisons():
    generator, hits, draws = np.random.default_rng(1), 0, 25
    for _ in range(draws):
        scores = table({n: generator.random((n, 1)) + generator.random((n, 4)) for n in (9, 21)})
        rows = pairwise_statistics(scores.assign(task=""), "auto", 0)
        hits += len(
            {row["pipeline"] for row in rows if row["dataset"] == "all" and row["p"] < 0.05}
        )
    assert hits / (4 * draws) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / (4 * draws))


def test_sessions_are_paired_and_then_averaged(tmp_path):
    first = table({"d": [[0.6, 0.5], [0.8, 0.5], [0.7, 0.5]]})
    second = table({"d": [[0.8, 0.5], [0.1, np.nan]]}).assign(session=1)
    results = run(tmp_path, results=pd.concat([first, second]))
    row = pair(results, "A", "B", "d")
    assert (row["subjects"], row["difference"]) == (3, pytest.approx(np.mean([0.2, 0.3, 0.2])))
    assert "Left out 1 row with no score" in results.run["notices"][0]


def test_equal_pipelines(tmp_path):
    results = analysed(tmp_path, {name: s[:, [0, 0]] for name, s in SCORES.items()}, factorial=True)
    assert set(results.statistics["p"]) == {1} and set(results.statistics["effect"]) == {0}
    assert list(results.factorial["p"].isna()) == [True, False, True]


def test_one_subject_is_not_testable_and_costs_no_other_dataset(tmp_path):
    alone = analysed(tmp_path, {"one": [[0.6, 0.7]]}, factorial=True)
    assert set(pd.read_csv(alone.folder / "statistics.csv")["p"]) == {"not testable"}
    assert alone.factorial["p"].isna().all()
    both = analysed(tmp_path, {"one": [[0.6, 0.7]], "many": SCORES["small"][:, :2]})
    assert pair(both, "A", "B", "all")["p"] == pair(both, "A", "B", "many")["p"]
    assert "1 of 2 datasets" in pair(both, "A", "B", "all")["note"]


def test_one_pipeline_has_no_pairs(tmp_path):
    results = analysed(tmp_path, {n: s[:, :1] for n, s in SCORES.items()}, factorial=True)
    assert results.statistics.empty
    assert list(results.factorial["p"].isna()) == [True, False, True]


def test_a_constant_difference_has_a_p_and_no_effect(tmp_path):
    row = pair(analysed(tmp_path, {"d": [[0.7, 0.6], [0.8, 0.7], [0.9, 0.8]]}), "A", "B", "all")
    assert row["p"] == 1 / 8 and row["effect"] is pd.NA


def test_two_contrary_subjects_do_not_overrule_many(tmp_path):
    results = analysed(tmp_path, {"two": [[0.5, 0.6], [0.5, 0.7]], "many": SCORES["large"][:, :2]})
    assert pair(results, "A", "B", "two")["p"] == 1
    assert pair(results, "A", "B", "all")["p"] < 0.001


def factorial(folder, datasets):
    return analysed(folder, datasets, factorial=True).factorial.set_index("factor")


def test_the_factorial_test_of_one_dataset_is_greenhouse_geisser_on_ranks(tmp_path):
    ranks = stats.rankdata(SCORES["medium"]).reshape(12, 3)
    residuals = ranks - ranks.mean(axis=0) - ranks.mean(axis=1, keepdims=True) + ranks.mean()
    f = 12 * ranks.mean(axis=0).var(ddof=1) / ((residuals**2).sum() / (11 * 2))
    eigenvalues = np.linalg.eigvalsh(np.cov(residuals.T))
    freedom = eigenvalues.sum() ** 2 / (eigenvalues**2).sum()
    row = factorial(tmp_path, {"d": SCORES["medium"]}).loc["pipeline"]
    assert [row["statistic"], row["df"]] == pytest.approx([f, freedom])
    assert row["p"] == pytest.approx(stats.f.sf(f, freedom, 11 * freedom))
    assert row["p_asymptotic"] == pytest.approx(stats.f.sf(f, freedom, 1e8), rel=1e-4)


def test_the_factorial_test_of_two_by_two_is_welch_on_ranks(tmp_path):
    groups = {name: SCORES[name][:, :2] for name in ("medium", "large")}
    first, second = np.split(stats.rankdata(np.vstack(list(groups.values()))).reshape(-1, 2), [12])
    rows = factorial(tmp_path, groups)

    def welch(weights, sign=1):
        return stats.ttest_ind(first @ weights, sign * second @ weights, equal_var=False)

    assert rows.loc["dataset", "p"] == pytest.approx(welch([1, 1]).pvalue)
    assert rows.loc["dataset:pipeline", "p"] == pytest.approx(welch([1, -1]).pvalue)
    assert rows.loc["pipeline", "p"] == pytest.approx(welch([1, -1], -1).pvalue)
