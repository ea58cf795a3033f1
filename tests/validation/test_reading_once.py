"""A recording is read once where it can be, and never mixed with a changed one."""

import pickle
from functools import partial

import numpy as np
import pytest

import harness
from harness.data.ny import write_ny
from harness.data.sources import discover
from tests.support import small_sessions, write_engine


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
