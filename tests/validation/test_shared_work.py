"""What one session's engines and checks need in common is done once."""

import pickle
import runpy
from functools import partial

import numpy as np
import pytest

import harness
from harness.data.ny import write_ny
from harness.data.sources import discover
from harness.method import Method
from harness.preprocessing.covariances import encode as plain_encode
from harness.steps.base import tolerances
from tests.classifiers.support import Judge, of_functions
from tests.planted import FOLDER, PLAIN
from tests.support import small_sessions, write_engine

FOLDS, SMALL_FOLDS = 3, 2


def fits_of_the_reference(tmp_path, source):
    """With the verdict on an engine that has this source."""
    log, start = tmp_path / "fits", f"import sys; sys.path.append({str(FOLDER)!r}); import plain\n"
    counting = f"""
from plain import preprocess, encode, distances
def fit(covariances, labels):
    with open({str(log)!r}, "a") as file:
        file.write(".")
    return plain.fit(covariances, labels)
"""
    engines = [
        write_engine(tmp_path / "counting.py", start + counting),
        write_engine(tmp_path / "mine.py", start + source),
    ]
    results = harness.validate(
        small_sessions(1), engines=engines, folds=FOLDS, repeats=0, report=False, out=tmp_path / "o"
    )
    return len(log.read_text()), results.verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "passes", "verdict"),
    [
        ("1", 1, "identical"),
        ("1 + 2**-51", 1, "identical"),
        # Still rounding, but more than the reference's own first step would add.
        ("1 + 2**-45", 2, "identical"),
        ("1.01", 2, "different"),
    ],
)
def test_the_reference_fits_again_only_on_other_covariances(tmp_path, factor, passes, verdict):
    source = f"""
from plain import distances
def encode(trials, *, tikhonov):
    return ({factor}) * plain.encode(trials, tikhonov=tikhonov)
"""
    assert fits_of_the_reference(tmp_path, source) == (passes * FOLDS + SMALL_FOLDS, verdict)


@pytest.mark.parametrize(("factor", "times"), [(1, 0), (1 + 2**-51, 0), (1 + 2**-45, 1)])
def test_conditioning_is_measured_again_only_on_other_covariances(monkeypatch, factor, times):
    sizes, measure = [], tolerances._rounding_among

    def recorded(covariances):
        sizes.append(len(covariances))
        return measure(covariances)

    def encode(trials, *, tikhonov):
        return factor * plain_encode(trials, Method(tikhonov=tikhonov))

    monkeypatch.setattr(tolerances, "_rounding_among", recorded)
    judge = Judge(small_sessions(1))
    found = judge.compare(of_functions(encode=encode, fit=runpy.run_path(PLAIN)["fit"]))
    assert found.verdict == "identical"
    assert sizes.count(len(found.run.trials)) == 1 + times


def test_a_kept_source_is_read_once_here_and_anew_elsewhere(tmp_path):
    first, second = small_sessions(2)
    write_ny(first, tmp_path / "subject_1")
    (source,) = discover(tmp_path / "subject_1.npz")
    kept, close = source.kept(), partial(np.allclose, rtol=1e-6)
    assert close(kept.load().data, first.data)

    write_ny(second, tmp_path / "subject_1")
    assert close(kept.load().data, first.data)
    elsewhere = pickle.loads(pickle.dumps(kept))
    assert close(elsewhere.load().data, second.data)
    assert (source.is_kept, kept.is_kept, elsewhere.is_kept) == (False, True, False)


@pytest.mark.slow
def test_a_recording_that_changes_during_the_run_fails(tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    for session in small_sessions(2):
        write_ny(session, data / f"subject_{session.subject}")
    source = f"""
        import shutil
        def encode(trials, *, tikhonov):
            shutil.copy({str(data / "subject_1.npz")!r}, {str(data / "subject_2.npz")!r})
            return trials @ trials.mT / trials.shape[-1] + tikhonov * np.eye(trials.shape[1])
        """
    engines = ["numpy", write_engine(tmp_path / "mine.py", source)]
    results = harness.validate(data, engines=engines, repeats=0, report=False, out=tmp_path / "o")
    (failure,) = results.run["failed"]
    assert "subject_2.npz changed during the run" in failure["reason"]
