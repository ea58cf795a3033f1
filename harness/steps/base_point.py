"""The base point of the tangent space: the `fit` of all training matrices as one class."""

from dataclasses import replace

from harness.geometry.means import mean
from harness.steps.base import glue
from harness.steps.base.finding import Finding
from harness.steps.base.signature import TRAINING
from harness.steps.base.step import Case, Step
from harness.steps.causes.fit import explains_means, leaked_test_trials
from harness.steps.fit import FIT


def gradient_norm(case: Case) -> Finding:
    """Check the base point as `fit` checks a class mean."""
    assert FIT.check
    finding = FIT.check(case)
    return replace(finding, detail=finding.detail.replace("class means", "base point"))


def saw_the_test_trials(case: Case) -> str | None:
    """Recognise the mean of all trials, including those that the fold tests."""
    of_all = mean(case.values["covariances"], case.method.metric)
    leaked = explains_means(case, of_all)
    return "a base point that saw the test trials" if leaked else None


_SHARED_FORMULAS = [cause for cause in FIT.formulas if cause is not leaked_test_trials]

POOL = Step(
    name="pool",
    position=FIT.position - 1,
    when=lambda method: method.tangent,
    rows=TRAINING,
    inputs={"labels": "trials"},
    outputs={},
    default=glue.as_one_class,
)
BASE_POINT = replace(
    FIT,
    when=POOL.when,
    inputs={"covariances": "trials n n", "labels": "pooled"},
    sources={"labels": "pooled_labels", "classes": "pooled_classes"},
    check=gradient_norm,
    formulas=(saw_the_test_trials, *_SHARED_FORMULAS),
)
TAKE_BASE = Step(
    name="take_base",
    position=FIT.position + 1,
    when=POOL.when,
    inputs={"means": "pooled_classes n n"},
    outputs={},
    default=glue.only_mean,
)
