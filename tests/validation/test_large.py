import runpy

import numpy as np
import pytest

import harness
from harness.geometry.gradients import SubsetGradients
from tests.classifiers.support import Judge
from tests.geometry.samples import true_gradient_norm
from tests.planted import FOLDER, MISTAKES, PLAIN
from tests.ports.support import described, port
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


@pytest.fixture
def series(monkeypatch):
    """Treats every session as large, and lists the norms that the series gives."""
    norms, measure = [], SubsetGradients.norm

    def recorded(*arguments):
        norms.append(measure(*arguments))
        return norms[-1]

    monkeypatch.setattr("harness.steps.fit.LEAST_FOR_SERIES", 1)
    monkeypatch.setattr(SubsetGradients, "norm", recorded)
    return norms


def judge(**options):
    return Judge(harness.simulate_session(channels=6, trials=12), **options)


@pytest.mark.parametrize(("classifier", "means"), [("mdm", 2), ("svm", 1)])
def test_the_series_measures_the_means_of_all_folds_but_the_first(series, classifier, means):
    judged = judge(classifier=classifier)
    series.clear()
    found = judged.compare(port(tolerance=1e-6))
    covariances, labels = found.run.values["covariances"], found.run.labels * (means > 1)
    true_norms = [
        true_gradient_norm(mean, covariances[(labels == label) & (found.run.result.folds != fold)])
        for fold, outputs in enumerate(found.run.result.outputs)
        for label, mean in enumerate(outputs["means"])
    ]
    assert found.verdict == "identical"
    assert series == pytest.approx(true_norms[means:], rel=0, abs=2e-11)
    (own,) = (finding for finding in found.own if finding.promised)
    assert own.error == pytest.approx(max(true_norms), rel=0, abs=2e-11)


@pytest.mark.parametrize("options", [{"recenter": 1}, {"metric": "logeuclid"}])
def test_the_series_is_only_for_matrices_that_the_folds_share(series, options):
    assert judge(**options).reference.audit.agrees
    assert not series


@pytest.mark.parametrize(
    "mistake", [each for each in MISTAKES if each.stage == "fit"], ids=lambda each: each.path.stem
)
def test_a_wrong_mean_is_found_in_a_large_session(series, mistake):
    found = judge().compare(port(mistake.path))
    assert (found.verdict, found.stage) == ("different", "fit")
    assert mistake.cause in found.cause


@pytest.mark.parametrize("fold", range(3))
@pytest.mark.parametrize(("error", "verdict"), [(0.9e-8, "identical"), (1.1e-8, "different")])
def test_a_mean_that_just_breaks_its_promise_in_one_fold_is_found(series, fold, error, verdict):
    judged, plain = judge(), runpy.run_path(PLAIN)
    run = judged.reference.run
    chosen = run.values["covariances"][run.result.folds != fold]

    def fit(covariances, labels):
        means = plain["by_class"](lambda each: plain["mean"](each, 1e-12), covariances, labels)
        # Scaling an exact mean by e^t gives it the gradient norm t √n.
        means[1] *= np.exp(np.array_equal(covariances, chosen) * error / np.sqrt(6))
        return means

    found = judged.compare(described({"fit": fit}, tolerance=1e-8))
    assert found.verdict == verdict
    assert f"worst in fold {fold}" in found.findings["fit"].detail
    assert found.findings["fit"].error == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(
    ("norm", "path", "verdict"),
    [(0, FOLDER / "wrong_early_stop.py", "different"), (1, None, "identical")],
)
def test_a_fault_in_the_series_changes_no_verdict(series, monkeypatch, norm, path, verdict):
    monkeypatch.setattr(SubsetGradients, "norm", lambda *_: norm)
    assert judge().compare(port(path)).verdict == verdict
