"""A parameter file that is edited still means what it does in the entry."""

import numpy as np
import pytest
from pyriemann.geometry.tangentspace import tangent_space
from sklearn.metrics import roc_auc_score

from harness import erp_cv, erp_predict
from harness.erp import ElectrodeSelect, SubjectBagging, XdawnCovariances, read_parameters
from harness.erp.bagging import draw_bags
from harness.runs.files import read_csv
from tests.erp.studies import (
    TINY,
    WITH_LEAK,
    column,
    parameter_file,
    plain_mean,
    plain_scores,
    plain_selection,
    random_epochs,
)
from tests.erp.test_challenge import load, write_metadata

ALL_CHANNELS = {"      subelec: range(0,56,1)\n": ""}


def read(folder, changes):
    return read_parameters(parameter_file(folder, changes=ALL_CHANNELS | changes))


@pytest.mark.parametrize(
    "metric", ["logeuclid", "euclid", "logdet", "identity", "harmonic", "wasserstein"]
)
def test_a_metric_chooses_only_the_means(tmp_path, metric):
    rng, labels = np.random.default_rng(3), np.arange(30) % 2
    # Channels of unequal gain, which a distance that is not affine-invariant would rank by.
    trials = rng.lognormal(0, 0.7, (12, 1)) * rng.standard_normal((30, 12, 40))
    matrices = trials @ trials.mT / 40
    steps = read(
        tmp_path, {"'riemann'": f"'{metric}'", "'logeuclid'": f"'{metric}'"}
    ).model.pipeline
    rows = plain_selection(matrices, labels, 4, 4, metric)
    kept = matrices[:, rows][:, :, rows]
    np.testing.assert_array_equal(steps[1].fit_transform(matrices, labels), kept)
    expected = tangent_space(kept, plain_mean(kept, metric), metric="riemann")
    np.testing.assert_allclose(steps[2].fit_transform(kept), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("share", "subjects", "bags", "size"),
    [(0.95, 16, 16, 15), (0.93, 16, 7, 15), (0.95, 20, 7, 19), (0.51, 2, 2, 1), (0.95, 1, 7, 1)],
)
def test_which_shares_round_up_to_all_subjects(share, subjects, bags, size):
    drawn = draw_bags(list(map(str, range(subjects))), share, 7, 0)
    assert (len(drawn), set(map(len, drawn))) == (bags, {size})


@pytest.mark.slow
def test_a_full_bag_means_one_model_per_left_out_subject(tmp_path):
    epochs, labels = random_epochs(subjects=5, trials=30)
    subject, meta = epochs.subjects.astype(int), epochs.meta["trial"]
    known, test = subject < 4, subject == 4
    file = read(tmp_path, {"0.51": "0.95"})
    bagged = SubjectBagging(file.model, file.bag_size, file.cv.models)
    found = bagged.fit(epochs[known], labels[known]).decision_function(epochs[test])
    each = [
        plain_scores(
            epochs.signals, meta, labels, known & (subject != out), test, filters=2, keep=4
        )
        for out in range(4)
    ]
    np.testing.assert_allclose(found, np.mean(each, axis=0), atol=1e-6)

    run = erp_predict(tmp_path / "parameters.yaml", TINY, out=tmp_path / "out").run
    assert run["distinct_models"] == 3 and "per left-out subject: 3 models" in run["notices"][-1]


def test_arguments_that_are_left_out_are_the_entrys(tmp_path):
    epochs, labels = random_epochs(subjects=2, channels=23)
    train = epochs.subjects == "0"
    left_out = dict.fromkeys(("      nfilter: 2\n", "      nfilters: 2\n", "      nelec: 4\n"), "")
    model = read(tmp_path, left_out).model.fit(epochs[train], labels[train])
    expected = plain_scores(
        epochs.signals, epochs.meta["trial"], labels, train, ~train, filters=4, keep=20
    )
    np.testing.assert_allclose(model.decision_function(epochs[~train]), expected, atol=1e-6)
    assert (XdawnCovariances().nfilter, ElectrodeSelect().nelec) == (5, 35)


@pytest.mark.parametrize(("written", "rows", "notices"), [(5, 10, 0), (3, 6, 1)])
def test_nfilters_that_is_left_out_protects_the_prototypes(tmp_path, written, rows, notices):
    file = read(tmp_path, {"nfilter: 2": f"nfilter: {written}", "      nfilters: 2\n": ""})
    epochs, labels = random_epochs(subjects=1)
    xdawn, select, *_ = file.model.pipeline
    matrices = xdawn.fit_transform(epochs.signals, labels)
    kept = plain_selection(matrices, labels, rows, 4)
    found = select.fit_transform(matrices, labels)
    np.testing.assert_array_equal(found, matrices[:, kept][:, :, kept])
    assert sum("The entry takes 5" in notice for notice in file.notices) == notices


@pytest.mark.parametrize("given", [".", "data", "data/train/.."])
def test_the_metadata_is_found_in_preproc(challenge, given):
    (preproc := challenge.parent / "preproc").mkdir()
    write_metadata(preproc)
    study = load(challenge.parent / given)
    assert set(study.of("3")[0].meta["error_share"]) == {0.3} and not study.warnings


@pytest.mark.slow
def test_the_leak_model_scores_with_the_metadata_in_preproc(challenge, tmp_path):
    (tmp_path / "preproc").mkdir()
    write_metadata(tmp_path / "preproc")
    file = parameter_file(tmp_path, WITH_LEAK, {"0.51": "1"})
    found = column(erp_predict(file, challenge, out=tmp_path / "out"), "scores.csv", "score")

    study, rows = load(TINY), read_csv(tmp_path / "preproc/metadata.csv")
    given = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
    signals = np.concatenate([piece.epochs().signals for piece in study.pieces])
    counts = ("session", "feedback", "feedback_overall", "word", "word_overall", "letter")
    meta = np.column_stack(
        [np.concatenate([piece.meta[name] for piece in study.pieces]) for name in counts]
        + [given[name] for name in ("isLong", "onlineErr", "longProp")]
    )
    labels, subject = np.concatenate([*map(study.labels, "123"), np.zeros(60)]), given["subject"]
    each = [
        plain_scores(
            *(signals, meta, labels, (subject < 4) & (subject != out), subject == 4),
            **{"filters": 2, "keep": 4, "update": True},
        )
        for out in (1, 2, 3)
    ]
    expected = np.mean(each, axis=0) + 0.8 * (1 - 0.4)
    np.testing.assert_allclose(np.array(found, dtype=float), expected, atol=1e-6)


@pytest.mark.slow
def test_the_sd_over_repetitions(parameters, tmp_path):
    results = erp_cv(parameters, TINY, out=tmp_path / "out", folds=2, repetitions=4)
    names = ("repetition", "fold", "subject", "label", "score")
    repetition, fold, subject, label, score = np.array(
        [column(results, "trials.csv", name) for name in names], dtype=float
    )
    for row, unit in zip(read_csv(results.file), (fold, subject), strict=True):
        parts = [[(repetition == r) & (unit == u) for u in set(unit)] for r in range(4)]
        means = np.mean([[roc_auc_score(label[p], score[p]) for p in each] for each in parts], 1)
        assert float(row["sd_repetitions"]) == pytest.approx(np.std(means))
        assert 0 < float(row["sd_repetitions"]) != float(row["sd"])
