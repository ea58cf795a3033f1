"""Near ties, blame, and checks that hold beyond the planted mistakes."""

from dataclasses import replace

import numpy as np
import pytest

import harness
from harness.runs.files import read_csv
from tests.classifiers.support import Judge, of_functions
from tests.planted import FOLDER, PLAIN, VARIATIONS, plain
from tests.support import small_sessions, write_engine

pytestmark = pytest.mark.slow


def validate(data, engines, tmp_path, **options):
    out = tmp_path / "out"
    return harness.validate(data, engines=engines, out=out, repeats=0, report=False, **options)


def test_near_ties_flipped_by_a_loose_mean_are_equivalent(tmp_path):
    # With no class effect, some of these many trials are near ties.
    session = harness.simulate_session(trials=200, effect=0.0)
    source = f"""
        import sys; sys.path.append({str(FOLDER)!r})
        import plain
        TOLERANCE = 0.005
        def fit(covariances, labels):
            return plain.by_class(lambda matrices: plain.mean(matrices, 0.005), covariances, labels)
        """
    results = validate(session, ["numpy", write_engine(tmp_path / "a.py", source)], tmp_path)
    assert (results.verdict, results.exit_code) == ("equivalent", 0)
    assert len(results.flips) == results.verdicts[0].flipped > 0

    trials = read_csv(results.folder / "trials.csv")
    for flip in results.flips:
        row = next(row for row in trials if int(row["trial"]) == flip.trial)
        margin = abs(float(row["distance_left_hand"]) - float(row["distance_right_hand"]))
        assert flip.margin == pytest.approx(margin)
        assert flip.explained and flip.margin <= flip.bound <= 2 * 0.005 + 1e-6


def test_the_same_loose_mean_is_wrong_if_it_is_not_declared(tmp_path):
    source = f"""
        import sys; sys.path.append({str(FOLDER)!r})
        import plain
        def fit(covariances, labels):
            return plain.by_class(lambda matrices: plain.mean(matrices, 0.05), covariances, labels)
        """
    results = validate(
        small_sessions(1), [PLAIN, write_engine(tmp_path / "a.py", source)], tmp_path
    )
    assert (results.verdict, results.verdicts[0].stage) == ("different", "fit")
    assert [(mean.promised, mean.kept_promise) for mean in results.means] == [
        (1e-6, True),
        (1e-6, False),
    ]


@pytest.mark.parametrize(
    ("name", "stage"),
    [("log_euclidean_mean", "fit"), ("onset", "preprocess"), ("squared", "distances")],
)
def test_the_reference_can_be_the_one_at_fault(tmp_path, name, stage):
    results = validate(small_sessions(1), [FOLDER / f"wrong_{name}.py", PLAIN], tmp_path)
    (row,) = results.verdicts
    assert (row.verdict, row.stage, row.at_fault) == ("different", stage, f"wrong_{name}.py")


def test_two_engines_that_share_a_wrong_mean_do_not_pass(tmp_path):
    wrong = FOLDER / "wrong_arithmetic_mean.py"
    (row,) = validate(small_sessions(1), [wrong, wrong], tmp_path).verdicts
    assert (row.verdict, row.stage, row.flipped) == ("different", "fit", 0)
    assert row.at_fault.count("wrong_arithmetic_mean.py") == 2


def test_one_entry_off_by_a_hundred_thousandth_is_found_at_any_stage(tmp_path):
    stages = ("preprocess", "encode", "fit", "distances")
    source = """
        import sys; sys.path.append({folder!r})
        import plain
        def {stage}(*arguments, **settings):
            result = plain.{stage}(*arguments, **settings)
            middle = result[len(result) // 2]
            middle.flat[0] += 1e-5 * np.abs(middle).max()
            return result
        """
    engines = [
        write_engine(tmp_path / f"{stage}.py", source.format(folder=str(FOLDER), stage=stage))
        for stage in stages
    ]
    results = validate(small_sessions(1), [PLAIN, *engines], tmp_path)
    assert tuple(row.stage for row in results.verdicts) == stages


def test_hard_recordings_raise_no_false_alarm(tmp_path):
    edge, offset, deficient = small_sessions(3, channels=6)
    first, last = edge.onsets[0] - 1, edge.onsets[-1] + edge.length
    drift = np.random.default_rng(0).uniform(-2e4, 2e4, (6, 1))
    sessions = [
        replace(edge, data=edge.data[:, first:last], onsets=edge.onsets - first, offset=0),
        replace(offset, data=offset.data + drift),
        replace(deficient, data=deficient.data - deficient.data.mean(axis=0)),
        harness.simulate_session(subject="4", channels=3, sfreq=1000.0),
    ]
    results = validate(sessions, ["pyriemann", "numpy", "julia-stdlib", *VARIATIONS], tmp_path)
    assert [row for row in results.stages if row.status == "differs"] == []
    assert results.exit_code == 0


def test_assert_equivalent(tmp_path):
    harness.assert_equivalent(PLAIN)
    with pytest.raises(AssertionError, match=r"(?s)at encode.*T−1 for T"):
        harness.assert_equivalent(FOLDER / "wrong_t_minus_one.py", reference=PLAIN)


def test_assert_equivalent_takes_a_module_of_a_package(tmp_path, monkeypatch):
    (tmp_path / "my_library").mkdir()
    (tmp_path / "my_library" / "core.py").write_text(PLAIN.read_text())
    (tmp_path / "my_library" / "__init__.py").write_text(
        "from . import core\ndef distances(*arrays): return 2 * core.distances(*arrays)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import my_library

    with pytest.raises(AssertionError, match="a constant scale of 2"):
        harness.assert_equivalent(my_library, reference=PLAIN)


@pytest.mark.parametrize(("error", "verdict"), [(1e-5, "identical"), (1e-2, "different")])
def test_a_mean_that_is_said_to_stop_short_is_marked_and_still_bounded(error, verdict):
    def fit(covariances, labels):
        return (1 + error) * plain.fit(covariances, labels)

    engine = of_functions(fit=fit, distances=plain.distances)
    run_folds = engine.cross_validate
    engine.cross_validate = lambda request: replace(run_folds(request), converged=False)
    found = Judge(small_sessions(1)).compare(engine)
    (mean,) = (finding for finding in found.engine.own if finding.promised)
    assert found.verdict == verdict
    assert found.cause == ("a mean that did not converge" if verdict == "different" else "")
    # Scaling a 4 × 4 mean by 1 + e moves it by 2 log(1 + e).
    assert mean.error == pytest.approx(2 * np.log1p(error), abs=1e-7)
    assert mean.error > mean.strict


def test_covariances_too_wrong_for_the_reference_to_classify_are_different(shared, tmp_path):
    engines = ["pyriemann", FOLDER / "wrong_one_triangle.py"]
    data = shared / "data" / "physionet" / "S001"
    results = validate(data, engines, tmp_path, tasks="left_hand,right_hand", threads=1)
    assert [(row.stage, row.flipped) for row in results.verdicts] == [("encode", None)]
    assert results.exit_code == 1
