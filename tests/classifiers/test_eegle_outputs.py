"""The checks on what the real Eegle gave, which tests/fixtures/eegle_classifiers.py stores."""

from itertools import count

import numpy as np
import pytest

from harness.engines.contract import Description, Engine
from harness.engines.folds import CrossValidation
from harness.engines.handle import LocalEngine, setup_for
from harness.engines.numpy_engine import NumpyEngine
from harness.steps.base.promise import LOOSE
from tests.fixtures.eegle_classifiers import AS_CRVAL, FILE, METHODS, audited

STORED = dict(np.load(FILE))


class Stored(Engine):
    """Hands out one case's cross-validations in the order in which they were made."""

    def __init__(self, case):
        super().__init__(setup_for(1))
        required = (step for step in setup_for(1).steps if not (step.default or step.optional))
        steps = {step.name: step.options for step in required}
        self.description = Description("Julia", {}, steps, LOOSE)
        self._prefixes = (f"{case}.{number}" for number in count())

    def cross_validate(self, request):
        prefix = next(self._prefixes)
        outputs = [
            {
                n.rpartition(".")[2]: v
                for n, v in STORED.items()
                if n.startswith(f"{prefix}.{fold}.")
            }
            for fold in range(request.folds.max() + 1)
        ]
        return CrossValidation(request.folds, outputs, 0.0)


def judged(case):
    found = audited(LocalEngine("eegle", Stored(case)), STORED, METHODS[case])
    faults = {step.stage: finding.cause for step, (_, finding) in found.failures.items()}
    return found.trace, faults, {c.check: c.step and c.step.stage for c in found.independence}


@pytest.mark.parametrize("case", ["svm", "enlr", "enlr_normalized", "p300", "p300_svm"])
def test_it_passes_every_check_and_gives_our_results(case):
    run, faults, independence = judged(case)
    assert (faults, independence) == ({}, {"fitted": None, "batch": None})
    ours = audited(LocalEngine("numpy", NumpyEngine(setup_for(1))), STORED, METHODS[case]).trace
    name = "scores" if METHODS[case].tangent else "distances"
    np.testing.assert_allclose(run.result.per_trial(name), ours.result.per_trial(name), atol=5e-3)


def test_its_svm_normalizes_each_feature_over_the_batch():
    _, faults, independence = judged("svm_normalized")
    assert faults == {
        "train": "each feature normalized over the trials, not each vector",
        "score": "each feature normalized over the batch, not each vector",
    }
    assert independence == {"fitted": None, "batch": "score"}


def test_its_crval_builds_the_prototype_from_test_trials_too():
    _, faults, independence = judged(AS_CRVAL)
    assert faults == {"prototype": "test trials in the prototype"}
    assert independence["fitted"] == "prototype"
