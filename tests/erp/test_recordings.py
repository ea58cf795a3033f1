from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold

from harness import InputError, ReadOptions, Session, erp_cv, erp_predict
from harness.data.sources import discover
from harness.erp.loading import load_study
from tests.erp.studies import SMALL, WITH_LEAK, column, parameter_file, plain_scores

pytestmark = pytest.mark.slow

NO_BAGGING = {"  bagging:\n    bag_size: 0.51\n    models: 3\n": ""}
PUBLISHED = NO_BAGGING | {"nfilter: 2": "nfilter: 5", "nfilters: 2": "nfilters: 5"}


def recording(subject, session=5):
    markers, correct, *_ = SMALL.feedbacks(subject, session)
    signal, classes = SMALL.signal(subject, session), ("wrong", "correct")
    return Session(
        "Lab", subject, session, signal, 200, SMALL.channels, markers, correct, classes, 200
    )


@pytest.fixture(scope="module")
def sessions():
    return [recording(subject) for subject in (1, 3, 6, 8)]


def plain_epochs(session):
    sections = butter(5, (1, 40), "bandpass", fs=session.sfreq, output="sos")
    filtered = sosfilt(sections, session.data - session.data[:, :1])
    signals = np.array([filtered[:, at : at + session.length] for at in session.onsets])
    return signals, np.c_[np.arange(len(signals)), np.arange(len(signals))], session.labels


def test_the_headband_scores_as_plain_pyriemann_across_subjects(shared, tmp_path):
    sessions = [source.load() for source in discover(shared / "data" / "muse-p300")]
    results = erp_cv(parameter_file(tmp_path, changes=PUBLISHED), sessions, out=tmp_path / "out")
    signals, meta, labels = map(np.concatenate, zip(*map(plain_epochs, sessions), strict=True))
    subjects = np.concatenate([[s.subject] * len(s.onsets) for s in sessions])
    tests = [subjects == name for name in column(results, "folds.csv", "subjects")]
    for test, auc in zip(tests[:2], column(results, "folds.csv", "auc"), strict=False):
        scores = plain_scores(signals, meta, labels, ~test, test, filters=4, keep=4)
        assert float(auc) == pytest.approx(roc_auc_score(labels[test], scores), abs=1e-3)
    assert results.run["data"]["classes"] == ["nontarget", "target"]
    assert not results.run["simulated"]


def test_one_subject_scores_as_plain_pyriemann_within_it(shared, tmp_path):
    folder = shared / "data" / "ny" / "bi2012"
    parameters = parameter_file(tmp_path, changes=PUBLISHED | {"nelec: 4": "nelec: 10"})
    results = erp_cv(parameters, folder, out=tmp_path / "out", folds=2)
    signals, meta, labels = plain_epochs(discover(folder)[0].load())
    expected = [
        roc_auc_score(labels[b], plain_scores(signals, meta, labels, a, b, filters=5, keep=10))
        for a, b in KFold(2).split(labels)
    ]
    assert results.run["evaluation"] == "within-subject"
    assert results.auc["fold-wise"] == pytest.approx(np.mean(expected), abs=1e-3)
    assert results.auc["fold-wise"] > 0.7


def test_other_rates_channel_orders_and_label_orders_give_the_same_result(
    sessions, parameters, tmp_path
):
    expected = erp_cv(parameters, sessions, out=tmp_path / "out")
    scores = np.array(column(expected, "trials.csv", "score"), dtype=float)
    first, second, third, fourth = sessions
    faster = resample_poly(third.data, 2, 1, axis=1, padtype="line")
    mixed = [
        first.select(["correct", "wrong"]),
        second.pick(second.channels[::-1]),
        replace(third, data=faster, sfreq=400, onsets=2 * third.onsets, length=400),
        fourth,
    ]
    found = erp_cv(parameters, mixed, out=tmp_path / "out")
    assert "interpolated" in " ".join(found.run["warnings"]) and found.exit_code == 0
    assert np.corrcoef(scores, np.array(column(found, "trials.csv", "score"), float))[0, 1] > 0.95


def test_sessions_of_one_person_stay_together_across_databases(sessions, parameters, tmp_path):
    again = replace(recording(1, 4), database="Online", subject="S01")
    results = erp_cv(parameters, [*sessions, again], out=tmp_path / "out")
    assert column(results, "subjects.csv", "trials") == ["55", "35", "35", "35"]


@pytest.mark.parametrize("cause", ["average reference", "flat: T7"])
def test_data_of_deficient_rank_runs_with_a_notice(sessions, parameters, tmp_path, cause):
    def spoil(data):
        if cause == "average reference":
            return data - data.mean(axis=0)
        return data * (np.arange(10) != 3)[:, None]

    spoilt = [replace(session, data=spoil(session.data)) for session in sessions]
    results = erp_cv(parameters, spoilt, out=tmp_path / "out")
    assert any("rank 9 for 10" in text and cause in text for text in results.run["notices"])
    assert results.auc["subject-wise"] > 0.6 and results.exit_code == 0


def test_predictions_ignore_the_test_labels_and_need_new_subjects(sessions, tmp_path):
    parameters, out = parameter_file(tmp_path, WITH_LEAK), tmp_path / "out"
    *training, test = sessions
    results = erp_predict(parameters, training, test=test, out=out)
    assert not results.run["leak"] and results.run["tsupdate"]
    expected = results.file.read_text()
    unlabelled = replace(test, labels=0 * test.labels, classes=("feedback",))
    assert erp_predict(parameters, training, test=unlabelled, out=out).file.read_text() == expected
    with pytest.raises(InputError, match="Subject 8 is in both"):
        erp_predict(parameters, sessions, test=test, out=out)
    with pytest.raises(InputError, match="no test data"):
        erp_predict(parameters, training, out=out)


def test_a_third_class_must_be_chosen_away(sessions, parameters, tmp_path):
    three = [
        replace(s, labels=np.r_[2, s.labels[1:]], classes=(*s.classes, "pause")) for s in sessions
    ]
    with pytest.raises(InputError, match="--classes A,B"):
        erp_cv(parameters, three, out=tmp_path / "out")
    results = erp_cv(parameters, three, out=tmp_path / "out", classes="Correct,wrong")
    assert column(results, "subjects.csv", "trials") == ["34"] * 4
    assert int(column(results, "subjects.csv", "positives")[0]) == (three[0].labels == 0).sum()


def test_epochs_that_start_at_different_times_are_pooled_by_their_markers(sessions, tmp_path):
    def epochs(session, start):
        samples = session.onsets[:, None] + np.arange(round(200 * start), 200)
        return mne.EpochsArray(
            1e-6 * session.data[:, samples].transpose(1, 0, 2),
            mne.create_info(list(session.channels), 200, "eeg"),
            np.c_[session.onsets, 0 * session.labels, session.labels],
            start,
            {"wrong": 0, "correct": 1},
            verbose="error",
        )

    data = [epochs(session, start) for session, start in zip(sessions, (-0.5, -0.2), strict=False)]
    reading = {"datasets": (), "options": ReadOptions(), "classes": None, "band": (1, 40)}
    study = load_study(data, None, with_test=False, cache=tmp_path, workers=None, **reading)
    assert (study.layout.start, study.layout.samples) == (pytest.approx(-0.2), 240)
    for piece, session in zip(study.pieces, sessions[:2], strict=True):
        after_marker = piece.epochs().signals[..., 40:]
        assert np.corrcoef(after_marker.ravel(), plain_epochs(session)[0].ravel())[0, 1] > 0.9
