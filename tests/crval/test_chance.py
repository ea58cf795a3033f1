"""The exact test against chance, and how the approximate one is printed."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pyriemann.classification import MDM
from scipy.stats import binom
from sklearn.model_selection import StratifiedKFold, cross_val_score

import harness
from benchmarks.chance import noise

QUICK = {"folds": 2, "threads": 1}


def test_it_is_a_plain_loop_s_p():
    trials = harness.read(noise(1))
    covariances, labels = harness.encode(trials), noise(1).labels

    def accuracy(labels):
        how = {"cv": StratifiedKFold(2), "scoring": "balanced_accuracy"}
        return cross_val_score(MDM("euclid"), covariances, labels, **how).mean()

    generator = np.random.default_rng(0)
    permuted = np.array([accuracy(generator.permutation(labels)) for _ in range(19)])
    expected = (1 + np.sum(permuted >= accuracy(labels) - 1e-12)) / 20
    assert 0.05 < expected < 1
    how = {"permutations": 19, "metric": "euclid", **QUICK}
    assert harness.crval(noise(1), **how).as_json()["p_permutation"] == expected
    assert harness.cross_validate(covariances, trials, **how).p_permutation == expected


@pytest.mark.slow
@pytest.mark.parametrize("overlapping", [False, True])
def test_noise_is_called_significant_no_more_often_than_it_should_be(overlapping):
    how = {"permutations": 4, "group_overlaps": overlapping, "metric": "euclid", **QUICK}
    found = [harness.crval(noise(seed, overlapping), **how).p_permutation for seed in range(40)]
    assert 0 < found.count(0.2) <= binom.isf(0.01, 40, 0.2)


def test_overlap_across_folds_raises_the_accuracy_and_not_the_significance():
    session = noise(0, overlapping=True)
    wide = np.random.default_rng(0).normal(0, 10, (12, session.data.shape[1]))
    session = replace(session, data=wide, channels=tuple("ABCDEFGHIJKL"))
    result = harness.crval(session, seed=0, permutations=19, metric="euclid", threads=1)
    assert result.p < 1e-6 and result.p_permutation > 0.05


@pytest.mark.parametrize("how", [{}, {"classifier": "svm"}, {"paradigm": "p300"}], ids=str)
def test_a_clear_effect_gets_the_least_p(how):
    classes = ("nontarget", "target") if "paradigm" in how else ("left_hand", "right_hand")
    session = harness.simulate_session(channels=4, trials=16, effect=2, classes=classes)
    result = harness.crval(session, permutations=9, **QUICK, **how)
    assert result.p_permutation == 0.1
    assert "p = 0.1, from 9 permutations" in str(result)
    assert result.accuracy == harness.crval(session, **QUICK, **how).accuracy


@pytest.mark.parametrize("right", range(24, 48))
def test_no_p_is_printed_that_so_few_trials_cannot_show(right):
    result = harness.crval(noise(0), metric="euclid", threads=1)
    wrong = np.arange(48) * 7 % 48 >= right
    result = replace(result, predicted_indices=result.label_indices ^ wrong)
    (line,) = re.findall("Against chance.*", str(result))
    printed = float(re.search(r"(?:p =|chance of) ([\d.e-]*\d)", line)[1])
    assert "approximate" in line and printed >= binom.sf(right - 1, 48, 0.5) / 11
    assert result.p_permutation is None


@pytest.mark.parametrize("count", [-1, 2.5, "many"])
def test_a_wrong_count_is_refused(count):
    with pytest.raises(harness.InputError, match="--permutations"):
        harness.crval(permutations=count)
