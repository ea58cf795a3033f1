"""`judge` and `compare` on traces that are written by hand. No engine takes part.

The matrices are diagonal, so every mean and distance has a closed form.
"""

import copy
import pickle

import numpy as np
import pytest

from harness.core.compare import compare
from harness.core.evidence import Evidence
from harness.core.judge import judge
from harness.core.problem import Problem
from harness.core.trace import Author, Profile, Trace
from harness.method import Method
from harness.steps.base.promise import Promise
from harness.steps.distances import DISTANCES
from harness.steps.fit import FIT

LABELS, FOLDS = np.arange(24) % 2, np.arange(24) // 8
LOGS = np.random.default_rng(0).normal(size=(24, 3)) + LABELS[:, None]
PROBLEM = Problem.of_folds(
    Method(), {"covariances": np.exp(LOGS)[:, None] * np.eye(3)}, LABELS, FOLDS
)


def geometric(logs):
    return logs.mean(axis=0)


def arithmetic(logs):
    return np.log(np.exp(logs).mean(axis=0))


def trace_of(name="mine", log_of_mean=geometric, power=1, tolerance=1e-6):
    outputs = []
    for tested in np.arange(3)[:, None] == FOLDS:
        means = np.stack([log_of_mean(LOGS[~tested & (label == LABELS)]) for label in (0, 1)])
        distances = np.linalg.norm(LOGS[tested, None] - means, axis=2) ** power
        matrices = np.exp(means)[:, None] * np.eye(3)
        outputs.append(
            {"means": matrices, "distances": distances, "predicted": distances.argmin(axis=1)}
        )
    profile = Profile(Author(name, Promise(tolerance)), own=[FIT, DISTANCES], spec="mine.py")
    return Trace(profile, PROBLEM, folded=PROBLEM, fold_outputs=outputs)


def causes(trace):
    return {step.name: finding.cause for step, finding, _ in judge(trace) if not finding.agrees}


def compared(trace):
    reference = trace_of("reference")
    return compare(Evidence(reference, judge(reference)), Evidence(trace, judge(trace)))


def test_a_right_trace_passes_at_every_step():
    findings = judge(trace_of())
    assert [found.step.name for found in findings] == ["fit", "distances", "predict"]
    assert max(found.finding.error for found in findings) < 1e-13
    assert compared(trace_of()).verdict == "identical"


def test_each_step_is_judged_on_its_own_input():
    assert causes(trace_of(log_of_mean=arithmetic)) == {"fit": "an arithmetic mean"}
    assert causes(trace_of(power=2)) == {"distances": "squared distances"}


@pytest.mark.parametrize("fold", range(3))
def test_the_error_is_that_of_the_worst_fold(fold):
    trace = trace_of()
    trace.fold_outputs[fold]["distances"][-1, 0] += 1e-4
    (failure,) = (found for found in judge(trace) if not found.finding.agrees)
    assert failure.case.fold == fold
    assert failure.finding.error == pytest.approx(1e-4)


def test_judging_changes_nothing_and_repeats():
    trace = trace_of(log_of_mean=arithmetic)
    before = pickle.dumps([trace.fold_outputs, PROBLEM.values])
    first = [found.finding for found in judge(trace)]
    assert pickle.dumps([trace.fold_outputs, PROBLEM.values]) == before
    twin = trace_of()
    twin.fold_outputs = copy.deepcopy(trace.fold_outputs)
    assert [found.finding for found in judge(twin)] == first


def test_a_trace_that_ends_early_is_judged_as_far_as_it_goes():
    trace = trace_of(log_of_mean=arithmetic)
    trace.fold_outputs = [{"means": trace.fold_outputs[0]["means"]}]
    assert [(found.step, found.finding.agrees) for found in judge(trace)] == [(FIT, False)]


def test_the_comparison_says_what_it_does_not_cover():
    found = compared(trace_of(power=2))
    assert (found.verdict, found.stage, found.at_fault) == ("different", "distances", "mine")
    assert found.not_compared == ["preprocess", "encode"]
    assert 'CONVENTIONS = {"squared": True}' in found.remedy
