"""Test trials change nothing that is fitted, and no other trial's result."""

import numpy as np
import pytest

from harness.engines.handle import setup_for
from harness.engines.numpy_engine import NumpyEngine
from tests.classifiers.support import of_functions
from tests.planted import linear, plain


def outcome(evidence):
    return {
        each.check: each.step.stage if each.step else each.status for each in evidence.independence
    }


@pytest.mark.parametrize("method", ["svm", "enlr", "p300"])
def test_a_solver_that_starts_from_all_trials_passes(judge, method):
    assert outcome(judge(method).reference) == {"fitted": "passed", "batch": "passed"}


def test_scores_centred_over_the_batch(judge):
    found = judge("svm").compare(of_functions(score=linear.centred_scores))
    assert outcome(found.engine) == {"fitted": "passed", "batch": "score"}
    assert "When some test trials are replaced" in found.findings["score"].detail


def test_a_base_point_from_the_batch(judge):
    found = judge("svm").compare(of_functions(tangent_vectors=linear.base_of_the_batch))
    assert outcome(found.engine) == {"fitted": "tangent_vectors", "batch": "tangent_vectors"}


def test_mdm_is_held_to_them_too_and_they_name_what_no_formula_does(judge):
    def distances(means, covariances):
        return plain.distances(means, 0.9 * covariances + 0.1 * covariances.mean(axis=0))

    found = judge("p300").compare(of_functions(distances=distances))
    assert outcome(found.engine) == {"fitted": "passed", "batch": "distances"}
    assert found.cause == "a trial's result depends on the trials predicted beside it"


def test_a_prototype_from_all_targets_as_eegles_crval_builds_it(judge):
    class Leaking(NumpyEngine):
        def cross_validate(self, request):
            values = request.values
            leaked = linear.prototype(values["trials"][values["labels"] == 1], components=2)
            self.bindings["prototype"] = self.bindings["prototype"]._replace(
                function=lambda targets, components: leaked
            )
            return self.runner.run(lambda tested: self.fold(request, tested), request.folds, "")

    found = judge("p300").compare(Leaking(setup_for(1)))
    assert outcome(found.engine)["fitted"] == "prototype"
    assert (found.stage, found.cause) == ("prototype", "test trials in the prototype")


def test_a_fault_that_only_they_meet_decides_the_verdict(judge):
    def score(vectors, **model):
        return (linear.centred_scores if len(vectors) < 10 else linear.score)(vectors, **model)

    found = judge("svm").compare(of_functions(score=score))
    assert (found.verdict, found.stage, found.at_fault) == ("different", "score", "port")


def test_a_wrong_solver_that_draws_random_numbers_is_not_called_a_leak(judge):
    random = np.random.default_rng(0)
    engine = of_functions(train=lambda x, y, **_: (1 + 0.1 * random.normal(size=x.shape[1]), 0))
    found = judge("svm").compare(engine)
    assert found.stage == "train" and set(outcome(found.engine).values()) == {"passed"}


def test_an_engine_that_needs_more_trials_is_not_failed_for_it(judge):
    def train(vectors, labels, **settings):
        if len(labels) < 10:
            raise ValueError("too few trials")
        return linear.train(vectors, labels, **settings)

    found = judge("svm").compare(of_functions(train=train))
    assert found.verdict == "identical" and set(outcome(found.engine).values()) == {"not run"}


def test_an_engine_with_no_say_in_the_folds_is_not_checked(judge):
    assert judge("svm").compare(of_functions(encode=plain.encode)).engine.independence == []
