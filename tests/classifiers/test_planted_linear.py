"""Planted mistakes are found at their step, and correct variations raise no alarm."""

import numpy as np
import pytest
from sklearn.svm import SVC

import harness
from harness.core.judge import judge_call
from harness.errors import EngineError
from harness.geometry.elastic_net import solve_elastic_net
from harness.steps.base.conditioning import Conditioning
from harness.steps.base.promise import ASSUMED
from harness.steps.base.step import Case
from harness.steps.train import TRAIN
from tests.classifiers.support import Judge, of_functions
from tests.planted import linear, plain

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
WHOLE = {name: getattr(linear, name) for name in ("prototype", "tangent_vectors", "train", "score")}


def compared(judge, planted):
    engine = of_functions(**{planted.stage: getattr(linear, planted.name)})
    return judge(planted.method).compare(engine)


@pytest.mark.parametrize("mistake", linear.MISTAKES, ids=lambda each: each.name)
def test_a_mistake_is_found_at_its_step(judge, mistake):
    found = compared(judge, mistake)
    assert (found.verdict, found.stage, found.at_fault) == ("different", mistake.stage, "port")
    assert mistake.cause in found.cause
    assert [stage for stage, each in found.findings.items() if not each.agrees] == [mistake.stage]


@pytest.mark.parametrize("variation", linear.VARIATIONS, ids=lambda each: each.name)
def test_a_correct_variation_raises_no_alarm(judge, variation):
    found = compared(judge, variation)
    assert found.verdict != "different", found.findings[found.stage]
    assert [each.status for each in found.engine.independence] == ["passed", "passed"]


@pytest.mark.parametrize("classifier", ["svm", "enlr"])
def test_a_whole_port_with_its_own_signs_agrees_on_p300(judge, classifier):
    engine = of_functions(**WHOLE, encode=plain.encode, fit=plain.fit)
    found = judge(classifier, paradigm="p300", components=2, normalize=True).compare(engine)
    assert found.verdict != "different", found.findings[found.stage]
    assert " ".join(found.findings) == "prototype encode fit tangent_vectors train score predict"


def test_a_base_point_that_remembers_every_trial_is_found_at_fit(judge):
    seen = []

    def encode(trials, *, tikhonov):
        seen.append(plain.encode(trials, tikhonov=tikhonov))
        return seen[-1]

    engine = of_functions(encode=encode, fit=lambda covariances, labels: plain.mean(seen[0])[None])
    found = judge("svm").compare(engine)
    assert (found.stage, found.cause) == ("fit", "a base point that saw the test trials")


def test_labels_against_the_scores_are_found_at_predict(judge):
    found = judge("svm").compare(of_functions(decide=lambda scores: 1 * (scores < 0)))
    assert (found.stage, found.cause) == ("predict", "swapped classes")


def test_a_flip_is_a_near_tie_only_within_its_bound():
    """With no weights and equal classes every score is 0, and a right intercept has either sign."""
    tied = Judge(harness.simulate_session(channels=3, trials=6), classifier="enlr", penalty=10)

    def with_intercept(value):
        return tied.compare(of_functions(train=lambda x, y, **_: (np.zeros(x.shape[1]), value)))

    near = with_intercept(1e-4)
    assert near.verdict == "equivalent" and len(near.flips) == 12
    assert all(flip.margin == 0 and flip.bound == pytest.approx(1e-4) for flip in near.flips)
    far = with_intercept(0.1)
    assert (far.verdict, far.stage) == ("different", "train")
    assert not any(flip.explained for flip in far.flips)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda size: np.zeros(size), "did not return an intercept"),
        (lambda size: (np.zeros(size + 1), 0.0), r"weights of shape \(11,\), not \(10\)"),
        (lambda size: (np.zeros(size), np.nan), "an intercept with NaN"),
    ],
)
def test_a_malformed_solution_gets_a_message(judge, returned, message):
    engine = of_functions(train=lambda vectors, labels, **_: returned(vectors.shape[1]))
    with pytest.raises(EngineError, match=message):
        judge("svm").compare(engine)


def test_a_mistake_that_separable_trials_hide_shows_on_the_probe():
    """No multiplier reaches a C of 10 here, nor one of 1."""
    separable = Judge(harness.simulate_session(channels=12, trials=6), classifier="svm", cost=10)

    def train(vectors, labels, *, cost, **rest):
        return linear.train(vectors, labels, cost=1, **rest)

    found = separable.compare(of_functions(train=train))
    assert (found.stage, found.cause, found.flips) == ("train", "the default cost of 1", [])
    assert "shows on generated input" in found.findings["train"].detail
    assert separable.compare(of_functions(train=linear.train)).verdict == "identical"


def test_a_loose_solver_gets_a_warning(judge):
    def train(vectors, labels, *, cost, **_):
        return linear.solution(SVC(kernel="linear", C=cost, tol=1e-2), vectors, labels)

    found = judge("svm").compare(of_functions(train=train))
    assert found.verdict != "different"
    assert any("is loose" in finding.warning for finding in found.engine.own)


@pytest.mark.parametrize("weights", [1, 2, 3])
def test_a_solver_that_stops_early_with_few_weights_is_not_taken_for_another_penalty(weights):
    """Some λ and α fit any such solution, so that fit is no evidence."""
    labels, method = np.arange(40) % 2, harness.Method(classifier="enlr")
    vectors = np.random.default_rng(0).normal(size=(40, weights)) + labels[:, None] - 0.5
    vectors -= vectors.mean(axis=0)
    exact, intercept = solve_elastic_net(vectors, 2.0 * labels - 1, 0.05, 1)
    given, early = {"vectors": vectors, "labels": labels}, 0.98 * exact
    outputs = {"weights": early, "intercept": intercept}
    finding = judge_call(
        Case(TRAIN, given, outputs, given, method, "port", ASSUMED, Conditioning(given))
    )
    assert finding.agrees and finding.error > 1e-3


def test_a_slightly_wrong_penalty_is_not_excused_as_a_loose_solver(judge):
    def train(vectors, labels, *, penalty, **rest):
        return linear.train(vectors, labels, penalty=1.1 * penalty, **rest)

    found = judge("enlr").compare(of_functions(train=train))
    assert (found.stage, found.cause) == ("train", "a penalty of 0.022 with an L1 ratio of 0.7")
    assert found.findings["train"].error < 1e-2


def test_the_intercept_that_saga_leaves_beside_no_weights_is_named(judge):
    engine = of_functions(train=lambda x, y, **_: (np.zeros(x.shape[1]), -0.4))
    found = judge("enlr", penalty=10).compare(engine)
    assert found.stage == "train" and found.cause.startswith("only the intercept: -0.4 for -0.6931")
