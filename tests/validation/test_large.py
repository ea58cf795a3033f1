import pytest

import harness
from tests.planted import FOLDER, PLAIN
from tests.support import small_sessions


@pytest.mark.slow
def test_arrays_kept_in_files_give_the_same_results(tmp_path, monkeypatch):
    def tables(out):
        engines = ["numpy", PLAIN, FOLDER / "wrong_onset.py", FOLDER / "wrong_tikhonov.py"]
        harness.validate(small_sessions(1), engines=engines, out=out, repeats=0, report=False)
        return [(out / f"{name}.csv").read_text() for name in ("verdicts", "stages", "trials")]

    in_memory = tables(tmp_path / "small")
    monkeypatch.setattr("harness.spill.LEAST_BYTES", 1)
    assert tables(tmp_path / "large") == in_memory
