import numpy as np
import pytest
from scipy import stats

from harness.benchmark import significance
from harness.benchmark.significance import effect_size, permutation_test, wilcoxon_test

EXHAUSTIVE = stats.PermutationMethod(n_resamples=np.inf)
TAILS = ("greater", "less")


def t_statistic(x, axis):
    return x.mean(axis) / x.std(axis, ddof=1)


def scipy_permutation(differences, tail, statistic=t_statistic):
    options = {"permutation_type": "samples", "n_resamples": np.inf, "alternative": tail}
    return stats.permutation_test([differences], statistic, **options).pvalue


@pytest.mark.parametrize("subjects", [2, 3, 7, 12, 15])
def test_permutation_is_scipys_exact_t_test(subjects):
    differences = np.random.default_rng(subjects).normal(0.02, 0.05, subjects)
    expected = [scipy_permutation(differences, tail) for tail in TAILS]
    assert permutation_test(differences, 0)[:2] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("subjects", [2, 7, 20, 50, 109])
def test_wilcoxon_is_scipys_exact_test(subjects):
    differences = np.random.default_rng(subjects).normal(0.02, 0.05, subjects)
    expected = [stats.wilcoxon(differences, alternative=t, method="exact").pvalue for t in TAILS]
    assert wilcoxon_test(differences)[:2] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_ties_and_zeros_survive_rounding(seed):
    first, second = np.random.default_rng(seed).integers(60, 66, (2, 9))
    whole, rounded = first - second, first / 100 - second / 100
    by_rank = [stats.wilcoxon(whole, alternative=t, method=EXHAUSTIVE).pvalue for t in TAILS]
    by_sum = [scipy_permutation(whole, tail, np.sum) for tail in TAILS]
    assert wilcoxon_test(rounded)[:2] == pytest.approx(by_rank)
    assert permutation_test(rounded, 0)[:2] == pytest.approx(by_sum)


@pytest.mark.parametrize(
    ("gains", "p"), [([0.02] * 6, 23 / 128), ([0.018, 0.019, 0.02, 0.021, 0.022, 0.023], 19 / 128)]
)
def test_the_tail_comes_from_the_ranks_and_not_from_the_mean(gains, p):
    differences = np.array([*gains, -0.2])
    assert differences.mean() < 0
    assert stats.wilcoxon(differences, alternative="greater", method=EXHAUSTIVE).pvalue == p
    assert wilcoxon_test(differences).greater == p
    assert permutation_test(differences, 0).greater == scipy_permutation(differences, "greater")


def test_random_permutations_are_seeded_and_near_the_exact_value(monkeypatch):
    differences = np.random.default_rng(0).normal(0.01, 0.05, 30)
    exact = permutation_test(differences, 0)
    monkeypatch.setattr(significance, "MOST_FOR_EXACT_PERMUTATION", 20)
    drawn = permutation_test(differences, 1)
    assert (exact.test, drawn.test) == ("exact permutation", "random permutation")
    assert drawn[:2] == pytest.approx(exact[:2], abs=0.006)
    assert drawn == permutation_test(differences[::-1], 1) != permutation_test(differences, 2)
    assert permutation_test(np.abs(differences), 1)[:2] == (1e-5, 1)


def test_very_many_subjects_take_the_normal_approximation():
    differences = np.random.default_rng(0).integers(-10, 12, 600)
    expected = stats.wilcoxon(differences, alternative="greater", method="asymptotic").pvalue
    assert wilcoxon_test(differences / 100).greater == pytest.approx(expected)


@pytest.mark.parametrize("subjects", [2, 3, 9, 109])
@pytest.mark.parametrize("size", [-40, -1.5, 0, 0.3, 4])
def test_the_interval_inverts_the_noncentral_t(subjects, size):
    differences = 0.01 * (stats.zscore(np.arange(subjects), ddof=1) + size)
    effect, root = effect_size(differences), np.sqrt(subjects)
    assert effect.size == pytest.approx(size)
    # From its definition, since SciPy's own function is the one under test.
    spread = np.sqrt(stats.chi2.ppf((np.arange(2000) + 0.5) / 2000, subjects - 1) / (subjects - 1))
    quantiles = [stats.norm.cdf(root * (size * spread - end)).mean() for end in effect[1:]]
    assert quantiles == pytest.approx([0.975, 0.025], abs=5e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_effect_has_an_interval_like_a_large_one(sign):
    large, huge = (np.array(effect_size(sign * (1 + np.arange(4) * s))) for s in (2e-3, 1e-9))
    assert huge / huge[0] == pytest.approx(large / large[0], rel=1e-3)


@pytest.mark.parametrize("test", [wilcoxon_test, lambda values: permutation_test(values, 0)])
@pytest.mark.parametrize("sizes", [(22,), (2, 5, 12)])
def test_false_positives_stay_at_the_nominal_rate(test, sizes):
    generator, draws, hits = np.random.default_rng(0), 1000, 0
    for _ in range(draws):
        # Heavy tails, and scores on a coarse grid, so that there are ties.
        tails = [test(np.round(generator.standard_t(3, n) * 0.04, 2)) for n in sizes]
        z_scores = np.array([significance.z_score(*each[:2]) for each in tails])
        hits += significance.stouffer(z_scores, np.array(sizes)) <= 0.05
    assert hits / draws <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / draws)
