import json

import numpy as np
import pytest

import harness
from harness.crval.steps import cross_validate, encode, read
from harness.data.overlaps import overlaps_of
from harness.data.session import Session
from harness.erp.plan import _between_groups
from harness.errors import InputError
from harness.runs.splits import SessionKey, Splitter, stratified_folds
from tests.data.recordings import load

CLASSES = ("left_hand", "right_hand")


def noise(onsets, labels, length=128):
    data = np.random.default_rng(0).normal(0, 10, (16, max(onsets) + 2 * length))
    return Session(
        "Noise", "1", "1", data, 64, tuple("abcdefghijklmnop"), onsets, labels, CLASSES, length
    )


def blocks(count=20, gap=200):
    """Nine windows in each block of one class, each an eighth of its length after the last."""
    onsets = 10 + np.add.outer(np.arange(count) * (128 + gap), np.arange(9) * 16).ravel()
    return noise(onsets, np.repeat(np.arange(count) % 2, 9))


def split(session, group=False, folds=5, seed=0):
    kept = np.arange(len(session.labels))
    return Splitter(folds, seed, None, group).split(SessionKey(*"abcd"), session, kept)


def test_noise_scores_high_with_a_warning_and_at_chance_when_grouped():
    leaky = harness.crval(blocks(), seed=0, folds=5, band=(4, 30))
    sound = harness.crval(blocks(), seed=0, folds=5, band=(4, 30), group_overlaps=True)
    assert leaky.accuracy > 0.65 > sound.accuracy
    assert len(leaky.warnings) == 1 and "overlap" in leaky.warnings[0]
    (dependence,) = sound.warnings
    assert "in groups of 9," in dependence and "overlap" not in dependence


def test_the_steps_warn_and_group_too():
    trials = read(blocks(), band=(4, 30))
    assert "overlap" in cross_validate(encode(trials), trials, seed=0).warnings[0]
    grouped = cross_validate(encode(trials), trials, seed=0, group_overlaps=True)
    assert ["groups of 9," in warning for warning in grouped.warnings] == [True]
    with pytest.raises(InputError, match="needs the trials"):
        cross_validate(encode(trials), trials.labels, group_overlaps=True)


@pytest.mark.parametrize("gap", [200, 16], ids=["blocks apart", "one unbroken chain"])
def test_each_block_stays_in_one_fold_and_each_fold_has_both_classes(gap):
    session = blocks(gap=gap)
    splits = split(session, group=True)
    assert np.ptp(splits.folds.reshape(20, 9), axis=1).max() == 0
    assert {tuple(np.bincount(session.labels[splits.folds == f])) for f in range(5)} == {(18, 18)}
    assert not np.array_equal(splits.folds, split(session, group=True, seed=1).folds)


def test_too_few_groups_cost_only_their_session():
    plan = harness.dry_run([blocks(6), blocks()], group_overlaps=True, band=(4, 30))
    assert len(plan.sessions) == 1 and not plan.overlap
    assert "3 separate groups of trials, too few for 8 folds" in plan.skipped[0]["reason"]


@pytest.mark.parametrize("seed", range(20))
def test_a_p300_stream_or_separate_trials_keep_their_folds_with_no_warning(seed):
    labels = np.random.default_rng(seed).permutation(np.arange(240) % 6 == 0).astype(int)
    for apart in (16, 128):
        session = noise(10 + apart * np.arange(240), labels)
        assert not split(session).leaks
        assert np.array_equal(split(session, group=True).folds, stratified_folds(labels, 5, 0))


def test_windows_that_were_cut_elsewhere_are_found_by_their_samples():
    session, order = blocks(), np.random.default_rng(1).permutation(180)
    trials = np.array([session.data[:, at : at + 128] for at in session.onsets[order]])
    trials = (trials - trials.mean(axis=2, keepdims=True)).astype(np.float32)
    cut = load((trials, session.labels[order]), sfreq=64)
    found, true = overlaps_of(cut), overlaps_of(session)
    pairs = set(zip(order[found.first], order[found.second], found.shared, strict=True))
    assert pairs <= set(zip(true.first, true.second, true.shared, strict=True))
    assert len(pairs) > 0.99 * len(true.shared) and len(set(found.groups())) == 20
    assert split(cut).leaks and not split(cut, group=True).leaks


def test_stretches_of_time_end_between_blocks():
    session = blocks()
    edges = _between_groups("1", np.array([0, 60, 120, 180]), session.labels, overlaps_of(session))
    assert edges.tolist() == [0, 63, 117, 180]


@pytest.mark.slow
def test_a_benchmark_warns_wherever_its_scores_go(tmp_path):
    how = {"pipelines": "mdm", "band": (4, 30), "resample": None, "report": False}
    first = harness.benchmark(blocks(), out=tmp_path / "a", **how)
    again = harness.benchmark(results=tmp_path / "a", out=tmp_path / "b", report=False)
    grouped = harness.benchmark(blocks(), out=tmp_path / "a", group_overlaps=True, **how)
    assert "overlap" in first.run["notices"][0] and "overlap" in again.run["notices"][0]
    assert "overlap" not in json.dumps([grouped.run["notices"], grouped.run["warnings"]])
