"""An ESTIMATOR that is a tangent-space pipeline, and the failing cases of the linear steps."""

import base64
import runpy

import pytest

from harness.engines.handle import setup_for
from harness.engines.python_file import FileEngine
from harness.validation.failing import failing_case

IMPORTS = """
from pyriemann.classification import MDM
from pyriemann.tangentspace import TangentSpace
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from tests.planted import linear
"""
SVM = "SVC(kernel='linear', C=0.1)"
RIGHT = f"ESTIMATOR = make_pipeline(TangentSpace(), {SVM})"


@pytest.fixture
def written(tmp_path):
    def write(source):
        (tmp_path / "port.py").write_text(IMPORTS + source)
        return FileEngine(setup_for(1), str(tmp_path / "port.py"))

    return write


@pytest.mark.parametrize("more", [{}, {"paradigm": "p300", "components": 2}, {"recenter": 0.9}])
def test_every_step_of_a_pipeline_is_checked(judge, written, more):
    found = judge("svm", **more).compare(written(RIGHT))
    assert found.verdict == "identical" and judge("svm", **more).port.labels
    assert judge("svm", **more).port.timed == (not more)
    assert " ".join(found.findings) == "fit tangent_vectors train score predict"
    assert [each.status for each in found.engine.independence] == ["passed", "passed"]


@pytest.mark.parametrize(
    ("wrong", "right", "stage", "cause"),
    [
        (f"TangentSpace('logeuclid'), {SVM}", RIGHT, "fit", "a log-Euclidean mean"),
        (f"TangentSpace(tsupdate=True), {SVM}", RIGHT, "tangent_vectors", "predicted beside it"),
        (f"TangentSpace(), StandardScaler(), {SVM}", RIGHT, "train", "standardised features"),
        ("TangentSpace(), LinearSVC(C=0.1)", RIGHT, "train", "squared hinge"),
        ("train = linear.rho_for_intercept", "train = linear.libsvm_by_default", "train", "rho"),
        ("score = linear.centred_scores", "score = linear.score", "score", "centred"),
    ],
    ids=["mean", "tsupdate", "scaler", "squared", "intercept", "score"],
)
def test_a_failing_case_fails_until_the_mistake_is_mended(
    judge, written, tmp_path, wrong, right, stage, cause
):
    source = f"ESTIMATOR = make_pipeline({wrong})" if right == RIGHT else wrong
    found = judge("svm").compare(written(source))
    assert (found.stage, found.at_fault) == (stage, "port") and cause in found.cause

    failure = next(each for step, each in found.engine.failures.items() if step.stage == stage)
    saved, script = failing_case(judge("svm").port, *failure), tmp_path / "case.py"
    script.write_text(saved["script"])
    script.with_suffix(".npz").write_bytes(base64.b64decode(saved["npz"]))
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        runpy.run_path(str(script))
    written(right)
    runpy.run_path(str(script))


def test_a_pipeline_is_told_of_the_classifier_that_would_check_its_steps(judge, written):
    found = judge("p300").compare(written(RIGHT))
    assert found.stage == "predict" and "Add --classifier svm" in judge("p300").port.notices[-1]


@pytest.mark.parametrize("estimator", ["MDM()", "make_pipeline(TangentSpace(), SVC())"])
def test_an_estimator_without_weights_is_not_called(judge, written, estimator):
    found = judge("svm").compare(written(f"ESTIMATOR = {estimator}\nscore = linear.score"))
    assert list(found.findings) == ["score", "predict"]
    assert "does not call its ESTIMATOR" in judge("svm").port.notices[-1]


def test_a_pipeline_that_ignores_normalize(judge, written):
    found = judge("svm", normalize=True).compare(written(RIGHT))
    causes = {stage: each.cause for stage, each in found.findings.items() if not each.agrees}
    assert causes == dict.fromkeys(["train", "score"], "vectors that are not normalized")
