"""How the timing is organised. Speed itself is the benchmarks' business."""

import statistics
from collections import Counter
from itertools import chain, cycle, repeat
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import quantile_test

import harness
from harness.engines.folds import THREADED_BLAS, FoldRunner
from harness.errors import EngineFailure
from harness.runs.files import read_csv
from harness.runs.machine import cores
from harness.validation.ratios import MOST_ROUNDS, is_precise, sequential_ranks, speed_ratio
from harness.validation.timing import Contender, time_contenders
from tests.planted import FOLDER, PLAIN
from tests.support import small_sessions, write_engine


def test_five_rounds_give_the_range_of_their_ratios():
    ratio = speed_ratio([20, 22, 24, 21, 23], [10, 10, 10, 10, 10])
    assert ratio == (2.2, 2.0, 2.4)
    assert not ratio.noisy
    assert speed_ratio([20, 22, 40, 21, 23], [10] * 5).noisy


@pytest.mark.parametrize("rounds", [5, 8, 15, 40])
def test_the_interval_is_the_sign_tests(rounds):
    times = np.random.default_rng(rounds).uniform(1, 2, rounds)
    ratio = speed_ratio(times.tolist(), [1] * rounds)
    assert (ratio.low, ratio.high) == tuple(quantile_test(times).confidence_interval(0.9))


def test_too_few_rounds_give_no_interval():
    ratio = speed_ratio([2, 2, 2], [1, 1, 1])
    assert ratio == (2, None, None)
    assert ratio.noisy


@pytest.mark.slow
def test_the_sequential_interval_covers_at_every_round_at_once():
    below = np.random.default_rng(0).integers(2, size=(20_000, MOST_ROUNDS), dtype=np.int8)
    below = below.cumsum(axis=1, dtype=np.int16)
    rounds, ranks = np.arange(1, MOST_ROUNDS + 1), np.array(sequential_ranks()[1:])
    ever_missed = ((below < ranks) | (rounds - below < ranks)).any(axis=1)
    assert 0.08 < ever_missed.mean() <= 0.1


def test_stopping_at_a_narrow_interval_keeps_its_cover():
    random, covered = np.random.default_rng(0), []
    for times in np.exp(0.08 * random.standard_t(3, size=(200, 300))).tolist():
        ratios = (speed_ratio(times[:n], [1] * n, sequential=True) for n in range(1, 300))
        ratio = next(filter(is_precise, ratios))
        covered.append(ratio.low <= 1 <= ratio.high)
    assert np.mean(covered) >= 0.9


class Scripted:
    """An engine that reports the given seconds for each way of threading."""

    def __init__(self, name, **seconds):
        self.name, self.seconds, self.runs = name, seconds, Counter()

    def run(self, manner):
        self.runs[manner.threading] += 1
        seconds = next(self.seconds[manner.threading], None)
        if seconds is None:
            raise EngineFailure(self.name, "it crashed.")
        return seconds


def timed(*engines, repeats):
    contenders = [Contender(engine.name, engine.run, list(engine.seconds)) for engine in engines]
    return list(time_contenders(contenders, repeats, time_budget=120).values())


def test_a_short_run_is_repeated_and_its_outliers_do_not_count(monkeypatch):
    monkeypatch.setattr("harness.validation.timing.ROUND_SECONDS", 0.05)
    short, long = Scripted("a", folds=cycle([0.004, 0.004, 0.03])), Scripted("b", folds=repeat(2))
    timings = timed(short, long, repeats=5)
    assert [timing.default for timing in timings] == [[4] * 5, [2000] * 5]
    assert (short.runs["folds"], long.runs["folds"]) == (65, 5)


def test_one_long_pause_does_not_end_a_round(monkeypatch):
    monkeypatch.setattr("harness.validation.timing.ROUND_SECONDS", 0.05)
    (timing,) = timed(Scripted("a", folds=chain([0.004] * 13, [0.2], repeat(0.004))), repeats=5)
    assert timing.default == [4] * 5


@pytest.mark.parametrize("faster", ["folds", "blas"])
def test_a_disturbed_start_does_not_choose_the_slower_threading(faster):
    seconds = {"folds": repeat(0.03), "blas": repeat(0.03)}
    seconds[faster] = chain([0.05] * 4, repeat(0.02))
    (timing,) = timed(Scripted("a", **seconds), repeats=9)
    assert (timing.threading, timing.default) == (faster, [50] * 4 + [20] * 5)


def test_a_beaten_threading_leaves_the_rounds():
    engine = Scripted("a", folds=repeat(9), blas=repeat(4))
    (timing,) = timed(engine, repeats=5)
    assert engine.runs == {"folds": 2, "blas": 5}
    assert timing.default == timing.matched == [4000] * 5


@pytest.mark.parametrize("failing", ["folds", "blas"])
def test_a_failure_in_either_threading_is_the_engines(failing):
    seconds = {"folds": repeat(0.01), "blas": repeat(0.01), failing: iter([0.02, 0.02])}
    broken, other = Scripted("a", **seconds), Scripted("b", folds=repeat(0.01))
    failed, whole = timed(broken, other, repeats=5)
    assert (failed.failure.reason, failed.default, failed.matched) == ("it crashed.", [], [])
    assert max(broken.runs.values()) == 3
    assert whole.default == [10] * 5


@pytest.mark.slow
@pytest.mark.parametrize(("repeats", "sessions"), [(5, 1000), ("auto", 200)])
def test_taking_the_faster_of_two_equal_ways_keeps_the_cover(repeats, sessions):
    random, covered = np.random.default_rng(0), []
    noisy = iter(lambda: 0.02 * np.exp(0.08 * random.standard_t(3)), None)
    for _ in range(sessions):
        engines = Scripted("a", folds=noisy, blas=noisy), Scripted("b", folds=noisy)
        ours, theirs = timed(*engines, repeats=repeats)
        ratio = speed_ratio(ours.default, theirs.default, sequential=ours.sequential)
        covered.append(ratio.low <= 1 <= ratio.high)
    assert np.mean(covered) >= 0.9


@pytest.mark.slow
def test_auto_ends_with_its_budget_but_not_before_it_has_an_interval(tmp_path):
    options = {"folds": 2, "repeats": "auto", "time_budget": 1e-9, "report": False}
    results = harness.validate(small_sessions(1), engines=[PLAIN, PLAIN], out=tmp_path, **options)
    times = np.reshape(
        [float(row["time_ms"]) for row in read_csv(tmp_path / "timings.csv")], (2, 7)
    )
    (row,), ratios = results.verdicts, [*times[0] / times[1], np.divide(*np.median(times, axis=1))]
    assert (row.speed_ratio_low, row.speed_ratio_high) == (min(ratios), max(ratios))


@pytest.mark.slow
def test_engines_take_turns_and_every_round_is_kept(tmp_path):
    source = f"""
        import sys; sys.path.append({str(FOLDER)!r})
        import plain
        from plain import distances
        def fit(covariances, labels):
            with open({str(tmp_path / "turns")!r}, "a") as log:
                log.write(__file__[-4])
            return plain.fit(covariances, labels)
        """
    engines = [write_engine(tmp_path / f"{name}.py", source) for name in "ab"]
    partial = FOLDER / "fine_other_mean.py"
    results = harness.validate(
        small_sessions(1), engines=[*engines, partial], out=tmp_path / "out", folds=2, report=False
    )
    # Each engine first runs its two folds, the first by single calls, and a small one twice.
    warm_up, rounds = "a" * 5 + "b" * 5, "aabb bbaa aabb bbaa aabb".replace(" ", "")
    assert (tmp_path / "turns").read_text().startswith(warm_up)
    assert (tmp_path / "turns").read_text().endswith(rounds)

    timings = read_csv(results.folder / "timings.csv")
    for score in results.sessions[:2]:
        times = [float(row["time_ms"]) for row in timings if row["engine"] == score.engine]
        assert len(times) == 5
        assert score.time_ms == statistics.median(times)
        # They promise only 1e-6, so their time is not one at pyRiemann's precision.
        assert score.time_matched_ms is None
    # Its distances are the reference's, so a time would not be its own.
    assert results.sessions[2].time_ms is None


@pytest.mark.slow
def test_sessions_run_side_by_side_are_marked_busy(tmp_path):
    results = harness.validate(
        small_sessions(2), engines=[PLAIN, PLAIN], out=tmp_path, repeats=1, jobs=2, report=False
    )
    assert [row.busy for row in results.verdicts] == [True, True]


TELLS_ITS_THREADS = """
from pathlib import Path

def _note(step):
    import scipy.linalg  # It brings a second BLAS, after the engine has loaded.
    from threadpoolctl import threadpool_info

    with Path(__file__).with_name("threads").open("a") as file:
        print(step, max(pool["num_threads"] for pool in threadpool_info()), file=file)

def encode(trials, *, tikhonov):
    _note("encode")
    return trials @ trials.mT / trials.shape[-1] + tikhonov * np.eye(trials.shape[1])

def fit(covariances, labels, *, metric):
    _note("fit")
    return np.stack([covariances[labels == label].mean(axis=0) for label in (0, 1)])

def distances(means, covariances, *, metric):
    return np.linalg.norm(covariances[:, None] - means, axis=(2, 3))
"""


@pytest.mark.slow
@pytest.mark.skipif(cores() < 2, reason="OpenBLAS takes no more threads than there are cores")
@pytest.mark.parametrize(("busy", "way", "timed"), [(False, "blas", 2), (True, "single", 1)])
def test_blas_has_threads_only_in_timed_rounds_on_a_quiet_machine(
    tmp_path, monkeypatch, busy, way, timed
):
    monkeypatch.setattr("harness.runs.machine.LoadMeter.busy", lambda *_: busy)
    engine = write_engine(tmp_path / "mine.py", TELLS_ITS_THREADS)
    settings = {"metric": "euclid", "folds": 2, "repeats": 1, "threads": 2, "report": False}
    results = harness.validate(
        small_sessions(1), engines=["pyriemann", engine], out=tmp_path / "out", **settings
    )
    _, *untimed, first_fold, second_fold = (tmp_path / "threads").read_text().splitlines()
    assert set(untimed) == {"fit 1"}
    assert first_fold == second_fold == f"fit {timed}"
    assert read_csv(results.folder / "sessions.csv")[1]["threading"] == way
    assert results.verdicts[0].busy == busy


@pytest.mark.parametrize(("spin", "least", "most"), [(0, 0, 0.02), (0.1, 0.1, 0.13), (9, 0.2, 0.4)])
def test_spinning_blas_threads_are_waited_for_off_the_clock(monkeypatch, spin, least, most):
    slept = []
    clock = SimpleNamespace(
        sleep=slept.append,
        perf_counter=lambda: sum(slept),
        process_time=lambda: min(sum(slept), spin),
    )
    monkeypatch.setattr("harness.engines.folds.time", clock)
    run = FoldRunner(2).run(lambda tested: {}, np.array([0, 1]), THREADED_BLAS)
    assert least <= sum(slept) <= most
    assert run.seconds == 0
