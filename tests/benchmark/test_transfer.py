"""`--align`, `--calibration` and pyRiemann's transfer steps, against plain scripts."""

from dataclasses import replace

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import gmean
from pyriemann.transfer import MDWM, TLCenter, TLClassifier, TLRotate, TLScale, encode_domains
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import make_pipeline

import harness
from harness.benchmark.paradigm import Paradigm
from harness.data.evoked import simulated_corpus
from harness.errors import InputError
from tests.benchmark.support import corpus, csp, run

ACROSS = {"evaluation": "cross-subject"}
SESSIONS = corpus(2, 2)
TRIALS = [Paradigm((8, 32), 128).trials(session, filter_bank=False) for session in SESSIONS]


def mdm(*middle):
    return make_pipeline(Covariances(), *middle, MDM())


def scores_of(results, subject="1", session="1"):
    rows = results.predictions.query("subject == @subject and session == @session")
    return rows["score"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0.5, 0.5, 0.5, 0.9]),
        ({"align": "riemann"}, [0.975, 1, 1, 0.975]),
        ({"align": "riemann", "calibration": 0.5}, [1, 1, 1, 0.95]),
    ],
)
def test_subjects_whose_channels_are_mixed_in_their_own_ways(shared, tmp_path, options, expected):
    how = {"options": {"window": "0,2"}, "pipelines": "mdm", "scoring": "accuracy"}
    results = run(tmp_path, shared / "data/studies/shifted", **how, **ACROSS, **options)
    assert results.scores["score"].tolist() == expected


@pytest.mark.parametrize(("metric", "share", "known"), [("riemann", 1, 20), ("euclid", 0.33, 6)])
def test_alignment_is_a_plain_script_s(tmp_path, metric, share, known):
    def whitened(trials, first):
        covariances = trials[:first] @ trials[:first].mT / trials.shape[2]
        return invsqrtm(gmean(covariances, metric=metric)) @ trials

    options = {"align": metric, "calibration": share}
    results = run(tmp_path, SESSIONS, pipelines={"p": csp()}, **ACROSS, **options)
    train = np.vstack([whitened(trials, 20) for trials in TRIALS[2:]])
    model = csp().fit(train, np.r_[SESSIONS[2].labels, SESSIONS[3].labels])
    scored = range(20) if share == 1 else range(known, 20)
    for session, trials in zip("12", TRIALS, strict=False):
        expected = model.decision_function(whitened(trials, known)[scored])
        np.testing.assert_allclose(scores_of(results, "1", session), expected, rtol=1e-6)
    assert set(results.predictions["trial"]) == set(scored)
    assert set(results.scores["samples_test"]) == {len(scored)}


@pytest.mark.slow
@pytest.mark.parametrize(("paradigm", "pipeline"), [("p300", "xdawn_mdm"), ("ssvep", "fb_mdm")])
def test_alignment_undoes_a_gain_in_any_paradigm(tmp_path, paradigm, pipeline):
    first, second, *_ = simulated_corpus(paradigm)
    how = {"pipelines": pipeline, "align": "riemann", **ACROSS}
    plain = run(tmp_path / "plain", [first, second], **how)
    louder = run(tmp_path / "louder", [first, replace(second, data=8 * second.data)], **how)
    assert plain.exit_code == 0
    np.testing.assert_allclose(louder.predictions["score"], plain.predictions["score"], atol=1e-6)


def test_alignment_copes_with_an_average_reference(tmp_path):
    referenced = [replace(s, data=s.data - s.data.mean(axis=0)) for s in SESSIONS]
    results = run(tmp_path, referenced, pipelines="mdm", align="riemann", **ACROSS)
    assert (results.exit_code, len(results.scores)) == (0, 4)


def fitted_in_domains(steps, tested, known, labelled):
    """Train on subject 2, as a user of pyRiemann would, and give the tested trials' scores."""
    covariances = [Covariances().transform(trials) for trials in TRIALS]
    matrices = np.vstack([covariances[2], covariances[3], covariances[tested][:known]])
    labels = np.r_[SESSIONS[2].labels, SESSIONS[3].labels, SESSIONS[tested].labels[:known]]
    _, encoded = encode_domains(matrices, labels, ["a"] * 20 + ["b"] * 20 + ["t"] * known)
    test = covariances[tested][known % 20 :]
    if labelled:
        return make_pipeline(*steps).fit(matrices, encoded).predict_proba(test)[:, 1]
    (centre,) = steps
    model = MDM().fit(centre.fit_transform(matrices, encoded)[:40], labels[:40])
    return model.predict_proba(centre.transform(test))[:, 1]


@pytest.mark.parametrize(("share", "known"), [(1, 20), (0.5, 10)])
def test_tlcenter_with_mdm_is_a_plain_script_s(tmp_path, share, known):
    (tmp_path / "tl.yml").write_text(
        "name: TL\npipeline:\n- {name: Covariances, from: pyriemann.estimation}\n"
        "- {name: TLCenter, from: pyriemann.transfer}\n"
        "- {name: MDM, from: pyriemann.classification}\n"
    )
    results = run(tmp_path, SESSIONS, pipelines=tmp_path / "tl.yml", calibration=share, **ACROSS)
    for tested, session in enumerate("12"):
        expected = fitted_in_domains([TLCenter("t")], tested, known, labelled=False)
        np.testing.assert_allclose(scores_of(results, "1", session), expected, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        lambda weights: [TLCenter("t"), TLScale("t"), TLClassifier("t", MDM(), weights)],
        lambda _: [TLCenter("t"), TLRotate("t", maxiter=20), TLClassifier("t", MDM())],
        lambda _: [MDWM(0.5, "t")],
    ],
    ids=["weighted", "rotated", "MDWM"],
)
@pytest.mark.filterwarnings("ignore")
def test_labelled_transfer_is_a_plain_script_s(tmp_path, steps):
    pipelines = {"p": make_pipeline(Covariances(), *steps({"t": 3, "sources": 1}))}
    options = {"calibration": 0.5, "calibration_labels": True}
    results = run(tmp_path, SESSIONS, pipelines=pipelines, **ACROSS, **options)
    expected = fitted_in_domains(steps({"t": 3, "a": 1, "b": 1}), 0, 10, labelled=True)
    np.testing.assert_allclose(scores_of(results), expected, atol=1e-6)


def test_a_transfer_step_can_be_tuned_and_runs_within_a_session(tmp_path):
    tuned = {"name": "tuned", "pipeline": mdm(TLCenter("t"))}
    tuned["param_grid"] = {"tlcenter__metric": ["riemann", "euclid"]}
    kinds = ["within-session", "cross-session"]
    pipelines = [tuned, {"plain": mdm()}]
    results = run(tmp_path, SESSIONS[:2], pipelines=pipelines, evaluation=kinds, calibration=1)
    assert (results.exit_code, len(results.scores)) == (0, 8)
    # One congruence for all trials leaves MDM's distances as they are.
    within = results.predictions.query("evaluation == 'within-session'").groupby("pipeline")
    np.testing.assert_allclose(*(rows["score"] for _, rows in within), atol=1e-6)


class Subtract(TransformerMixin, BaseEstimator):
    """Takes the calibration's mean off the features, and notes what it was given."""

    given = []  # noqa: RUF012

    def fit(self, X, y, target=None, subjects=None):
        self.given.append((len(X), target, subjects))
        self.mean_ = 0 if target is None else target.mean()
        return self

    def transform(self, X):
        return X - self.mean_


def asking(**pipeline):
    with config_context(enable_metadata_routing=True):
        step = Subtract().set_fit_request(target="X_target_unlabeled", subjects=True)
    return csp(step).set_params(**pipeline)


@pytest.mark.parametrize(
    ("transform_input", "shape"), [(None, (10, 4, 129)), (["target"], (10, 2))]
)
def test_a_step_gets_what_it_asks_for_under_its_own_name(tmp_path, transform_input, shape):
    Subtract.given.clear()
    pipelines = {"p": asking(transform_input=transform_input)}
    assert run(tmp_path, SESSIONS, pipelines=pipelines, calibration=0.25, **ACROSS).exit_code == 0
    trained, target, subjects = Subtract.given[0]
    assert (trained, target.shape, subjects.tolist()) == (40, shape, [2] * 40)
    if not transform_input:
        np.testing.assert_array_equal(target, np.r_[TRIALS[0][:5], TRIALS[1][:5]])


def test_tuning_gives_a_step_the_subjects_of_its_own_trials(tmp_path):
    Subtract.given.clear()
    tuned = {"name": "p", "pipeline": asking(), "param_grid": {"csp__nfilter": [1, 2]}}
    run(tmp_path, SESSIONS, pipelines=tuned, calibration=0.25, **ACROSS)
    assert {(trained, len(subjects)) for trained, _, subjects in Subtract.given} == {
        (26, 26),
        (27, 27),
        (40, 40),
    }


@pytest.mark.parametrize(
    "options",
    [
        {"align": "riemann"},
        {"align": "euclid", "calibration": 0.5},
        {"calibration": 0.5},
        {"calibration": 0.5, "calibration_labels": True},
    ],
    ids=str,
)
def test_scored_trials_tell_nothing_of_their_labels_or_of_each_other(tmp_path, options):
    pipelines = {"asks": asking(), "centres": mdm(TLCenter("t"))}
    if options.get("calibration_labels"):
        pipelines["weighs"] = make_pipeline(Covariances(), MDWM(0.5, "t"))

    def predictions(name, trials, labels):
        # Trials that come ready cut are filtered one by one, so they share no samples.
        data = [(trials, labels), (TRIALS[2], SESSIONS[2].labels)]
        how = {"options": {"sfreq": 128, "unit": "uV"}, "tasks": "0,1", **ACROSS, **options}
        results = run(tmp_path / name, data, pipelines=pipelines, **how)
        assert results.exit_code == 0
        return results.predictions.query("subject == '1' and trial < 19")["score"]

    labels = SESSIONS[0].labels
    expected = predictions("as recorded", TRIALS[0], labels)
    flipped = predictions("flipped", TRIALS[0], np.r_[labels[:10], 1 - labels[10:]])
    np.testing.assert_array_equal(flipped, expected)
    changed = predictions("changed", np.r_[TRIALS[0][:-1], 3 * TRIALS[1][-1:]], labels)
    assert np.allclose(changed, expected, atol=1e-4) == ("calibration" in options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"align": "log"}, "--align must be one of"),
        ({"calibration": 50}, "share from 0 to 1"),
        ({"calibration": float("nan")}, "share from 0 to 1"),
        ({"align": "euclid", "calibration": 0}, "must be above 0"),
        ({"align": "euclid", "calibration_labels": True}, "up to 0.5"),
        ({"calibration": 0.5, "evaluation": None}, "--evaluation cross-subject"),
        ({"pipelines": {"p": mdm(TLCenter("t"))}}, "TLCenter, in p, needs trials.*--calibration"),
        ({"pipelines": {"p": mdm(TLRotate("t"))}, "calibration": 0.5}, "--calibration-labels"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, SESSIONS, **{"pipelines": "mdm", **ACROSS} | options)


@pytest.mark.parametrize(
    ("pipeline", "options", "notice"),
    [
        (mdm(harness.Recenter(1)), {}, "Recenter cannot change the result of p:"),
        (csp(), {"calibration": 0.5}, "No step asks for the calibration trials"),
        (csp(), {"align": "euclid"}, "no online result"),
        (asking(), {"calibration": 0.5, "calibration_labels": True}, "this run does not give"),
    ],
)
def test_remarks_on_what_is_used(tmp_path, pipeline, options, notice):
    results = run(tmp_path, SESSIONS[::2], pipelines={"p": pipeline}, **ACROSS, **options)
    assert notice in results.run["notices"][0]
