import runpy

import numpy as np
import pytest

import harness
from tests.classifiers.support import Judge
from tests.planted import FOLDER, PLAIN
from tests.ports.support import described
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


@pytest.mark.parametrize("fold", range(3))
@pytest.mark.parametrize(("error", "verdict"), [(0.9e-8, "identical"), (1.1e-8, "different")])
def test_a_mean_that_just_breaks_its_promise_in_one_fold_is_found(fold, error, verdict):
    judged, plain = Judge(harness.simulate_session(channels=6, trials=12)), runpy.run_path(PLAIN)
    run = judged.reference.trace.at_the_folds
    chosen = run.values["covariances"][run.folds != fold]

    def fit(covariances, labels):
        means = plain["by_class"](lambda each: plain["mean"](each, 1e-12), covariances, labels)
        # Scaling an exact mean by e^t gives it the gradient norm t √n.
        means[1] *= np.exp(np.array_equal(covariances, chosen) * error / np.sqrt(6))
        return means

    found = judged.compare(described({"fit": fit}, tolerance=1e-8))
    assert found.verdict == verdict
    assert f"worst in fold {fold}" in found.findings["fit"].detail
    assert found.findings["fit"].error == pytest.approx(error, rel=1e-3)
