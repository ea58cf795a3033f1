import numpy as np
import pytest
from pyriemann import estimation
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from harness import InputError
from harness.erp import (
    AddMeta,
    Epochs,
    MetaPipeline,
    SubjectBagging,
    SubjectFolds,
    TangentSpace,
    XdawnCovariances,
    read_parameters,
)
from harness.erp.bagging import draw_bags
from tests.erp.studies import plain_scores, random_epochs

EPOCHS, LABELS = random_epochs(subjects=5)
TRAIN, TEST = np.arange(160), np.arange(160, 200)
SUBJECTS = [str(number) for number in range(1, 17)]


def small(name="ner2015"):
    return read_parameters(name).model.set_params(
        pipeline__xdawncovariances__nfilter=2,
        pipeline__electrodeselect__nfilters=2,
        pipeline__electrodeselect__nelec=4,
    )


@pytest.mark.parametrize("leak", [False, True])
def test_both_routes_give_the_plain_libraries_scores(leak):
    meta = np.transpose(list(EPOCHS.meta.values()))[:, : 3 if leak else 1]
    settings = {"alpha": 1.5e-4, "update": True} if leak else {}
    expected = plain_scores(
        EPOCHS.signals, meta, LABELS, TRAIN, TEST, filters=2, keep=4, **settings
    )
    expected += 0.8 * (1 - meta[TEST, 2]) if leak else 0
    model = small("ner2015-leak" if leak else "ner2015")
    plain = clone(model).fit(EPOCHS[TRAIN], LABELS[TRAIN])
    fast = clone(model).fit_parts([EPOCHS[:70], EPOCHS[70:160]], LABELS[TRAIN])
    assert fast.fast_ and not plain.fast_
    for fitted in (plain, fast):
        np.testing.assert_allclose(fitted.decision_function(EPOCHS[TEST]), expected, atol=1e-8)


@pytest.mark.parametrize("first", [XdawnCovariances(2), estimation.XdawnCovariances(2)])
def test_bagging_averages_plain_fits_whether_or_not_it_knows_the_first_step(first):
    model = MetaPipeline(make_pipeline(first, TangentSpace(), AddMeta(), LogisticRegression()))
    mixed = np.random.default_rng(0).permutation(TRAIN)
    bagged = SubjectBagging(model, models=6, seed=1).fit(EPOCHS[mixed], LABELS[mixed])
    each = []
    for bag in bagged.bags_:
        rows = np.isin(EPOCHS.subjects, bag)
        each.append(clone(model).fit(EPOCHS[rows], LABELS[rows]).decision_function(EPOCHS[TEST]))
    assert len(bagged.estimators_) < 6
    assert {m.fast_ for m in bagged.estimators_.values()} == {type(first) is XdawnCovariances}
    np.testing.assert_allclose(bagged.decision_function(EPOCHS[TEST]), np.mean(each, 0), atol=2e-3)
    assert (bagged.predict(EPOCHS[TEST]) == LABELS[TEST]).mean() > 0.8


def test_without_the_leak_a_score_depends_on_no_other_test_trial():
    bagged = SubjectBagging(small(), models=3).fit(EPOCHS[TRAIN], LABELS[TRAIN])
    together = bagged.decision_function(EPOCHS[TEST])
    alone = [bagged.decision_function(EPOCHS[[trial]])[0] for trial in TEST[:8]]
    np.testing.assert_allclose(alone, together[:8], atol=1e-12)

    changed = EPOCHS[TEST]
    changed.signals[1:] *= 50
    changed.meta["trial"][1:] = 0
    changed.meta["online_error"][:] = changed.meta["error_share"][:] = 1
    assert bagged.decision_function(changed)[0] == pytest.approx(together[0], abs=1e-12)


def test_with_the_leak_a_score_depends_on_its_own_subject_alone():
    model = small("ner2015-leak").fit(EPOCHS[:120], LABELS[:120])
    alone = model.decision_function(EPOCHS[TEST])
    np.testing.assert_allclose(model.decision_function(EPOCHS[120:])[40:], alone, atol=1e-12)
    assert np.abs(model.decision_function(EPOCHS[TEST[:8]]) - alone[:8]).max() > 1e-2


def test_meta_features_travel_through_folds_and_bags():
    order = np.random.default_rng(3).permutation(200)
    answer = np.arange(200) % 2
    epochs = Epochs(EPOCHS.signals, EPOCHS.subjects, {"answer": answer})[order]
    steps = make_pipeline(
        XdawnCovariances(1), TangentSpace(), PCA(2), AddMeta(), LinearRegression()
    )
    bagged = SubjectBagging(MetaPipeline(steps), models=2)
    aucs = cross_val_score(bagged, epochs, answer[order], cv=SubjectFolds(3, 1), scoring="roc_auc")
    assert aucs.tolist() == [1, 1, 1]


def test_a_sweep_gives_the_models_that_separate_fits_would():
    variants = list(small().fit_keeping([EPOCHS[TRAIN]], LABELS[TRAIN], [2, 7]))
    for count, variant in zip([2, 7], variants, strict=True):
        alone = small().set_params(pipeline__electrodeselect__nelec=count)
        expected = alone.fit(EPOCHS[TRAIN], LABELS[TRAIN]).decision_function(EPOCHS[TEST])
        np.testing.assert_allclose(variant.decision_function(EPOCHS[TEST]), expected, atol=1e-8)


def test_the_seed_fixes_random_steps_too():
    steps = make_pipeline(XdawnCovariances(1), TangentSpace(), ExtraTreesClassifier(5))
    first, again, other = (
        SubjectBagging(MetaPipeline(steps), bag_size=1, seed=seed)
        .fit(EPOCHS[TRAIN], LABELS[TRAIN])
        .decision_function(EPOCHS[TEST])
        for seed in (0, 0, 1)
    )
    assert (first == again).all() and (first != other).any()
    assert roc_auc_score(LABELS[TEST], first) > 0.8


def test_bags_hold_a_share_of_the_subjects_rounded_up():
    bags = draw_bags(SUBJECTS, 0.51, 500, 0)
    assert {len(set(bag)) for bag in bags} == {9} and len(set(bags)) > 450
    assert draw_bags(SUBJECTS[::-1], 0.51, 20, 0) == bags[:20]
    assert (
        len(draw_bags([str(n) for n in range(25)], 0.28, 1, 0)[0]) == 7
    )  # 0.28 × 25 > 7 in floats
    left_out = [set(SUBJECTS) - set(bag) for bag in draw_bags(SUBJECTS, 1, 500, 0)]
    assert left_out == [{subject} for subject in SUBJECTS]


def test_folds_test_each_subject_once_per_repetition_and_never_train_on_it():
    splits = list(SubjectFolds(2, 3).split(EPOCHS))
    assert all(not {*EPOCHS.subjects[a]} & {*EPOCHS.subjects[b]} for a, b in splits)
    assert np.bincount(np.concatenate([test for _, test in splits])).tolist() == [3] * 200
    assert len({tuple(test) for _, test in splits}) > 2


def test_wrong_input_is_named():
    with pytest.raises(InputError, match="Expected Epochs"):
        small().fit(EPOCHS.signals, LABELS)
    with pytest.raises(InputError, match="two classes"):
        small().fit(EPOCHS, np.arange(200) % 3)
    with pytest.raises(InputError, match="meta feature online_error"):
        small("ner2015-leak").fit(Epochs(EPOCHS.signals, EPOCHS.subjects), LABELS)
