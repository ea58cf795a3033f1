"""The real MOABB, offline, as the oracle."""

import mne
import numpy as np
import pandas as pd
import pytest
from moabb.analysis.meta_analysis import compute_dataset_statistics
from moabb.evaluations.splitters import WithinSessionSplitter
from moabb.paradigms import FilterBankLeftRightImagery
from moabb.pipelines.utils import parse_pipelines_from_directory

import harness
from benchmarks import calibration
from benchmarks.against_moabb import local_physionet, moabb_scores, side_by_side
from harness.benchmark.paradigm import Paradigm
from harness.benchmark.selection import SHIPPED
from harness.data.network import network_refused
from harness.data.sources import discover
from harness.runs.splits import SavedSplits
from tests.benchmark.support import chosen, corpus, pair, run
from tests.support import MOTOR_CHANNELS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

# The shipped file searches five values of C, which costs MOABB 16 Riemannian means in each fold.
TS_SVM = (SHIPPED / "ts_svm.yml").read_text().partition("param_grid")[0]


@pytest.fixture(autouse=True)
def offline():
    with network_refused():
        yield


def compare(shared, folder, files, evaluation="within-session", channels=None, subjects=(1, 2, 3)):
    data = shared / "data/physionet"
    options = harness.ReadOptions(subjects=subjects, channels=channels)
    ours = run(folder, data, pipelines=files, evaluation=evaluation, options=options)
    with local_physionet(data, subjects, folder) as dataset:
        theirs = moabb_scores(
            dataset, files, evaluation, channels=channels and list(options.channels)
        )
    both = side_by_side(ours.scores, theirs)
    assert len(both) == len(subjects) * len(files)
    assert (both["difference"] < 1e-6).all(), both[["pipeline", "score", "score_moabb"]]
    for column in ("samples", "samples_test", "channels", "n_classes", "n_sessions"):
        assert list(both[column]) == list(both[f"{column}_moabb"])
    return ours, theirs


def test_within_session_scores_and_each_reads_the_others_table(shared, tmp_path):
    (tmp_path / "ts.yml").write_text(TS_SVM)
    ours, theirs = compare(shared, tmp_path, [SHIPPED / "csp_lda.yml", tmp_path / "ts.yml"])

    by_moabb = compute_dataset_statistics(pd.read_csv(ours.folder / "results.csv"))
    (effect,) = by_moabb.query("pipe1 == 'CSP + LDA' and pipe2 == 'TS + optSVM'")["smd"]
    assert pair(ours, "CSP + LDA", "TS + optSVM", "all")["effect"] == pytest.approx(effect)

    theirs.to_csv(tmp_path / "moabb.csv")
    imported = run(tmp_path / "imported", results=tmp_path / "moabb.csv")
    assert pair(imported, "CSP + LDA", "TS + optSVM", "all")["effect"] == pytest.approx(
        effect, 1e-5
    )


def test_tuning_chooses_as_moabb_does(shared, tmp_path):
    compare(shared, tmp_path, [SHIPPED / "ts_svm.yml"], channels=MOTOR_CHANNELS, subjects=[1])


def test_cross_subject_scores(shared, tmp_path):
    compare(shared, tmp_path, [SHIPPED / "csp_lda.yml"], "cross-subject")


@pytest.mark.parametrize(("share", "labelled"), [(0.5, False), (0.2, True)])
def test_a_step_that_asks_for_calibration_trials(shared, tmp_path, share, labelled):
    data, channels = shared / "data/physionet", MOTOR_CHANNELS.split(",")
    protocol = [calibration.asking_pipeline(labelled)], share, labelled
    options = {"subjects": [2, 3], "channels": channels}
    ours = calibration.our_scores(data, options, *protocol, tmp_path / "out")
    with local_physionet(data, [2, 3], tmp_path) as dataset:
        both = side_by_side(ours, calibration.moabb_scores(dataset, *protocol, channels=channels))
    assert len(both) == 2 and (both["difference"] < 1e-6).all()
    for column in ("samples", "samples_test"):
        assert list(both[column]) == list(both[f"{column}_moabb"])


def test_filter_bank_trials(shared, tmp_path):
    data, channels = shared / "data/physionet", ["C3", "C4"]
    (source,) = discover(data, options={"subjects": 2, "channels": channels})
    ours = Paradigm((8, 32), 128).trials(source.load(), filter_bank=True)
    with local_physionet(data, [2], tmp_path) as dataset:
        theirs, *_ = FilterBankLeftRightImagery(resample=128, channels=channels).get_data(dataset)
    assert ours.shape == theirs.shape == (45, 2, 385, 6)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize(("sfreq", "seconds"), [(250, 1), (100, 1), (128, 1), (1000, 2.1)])
def test_trials_are_those_of_mne(sfreq, seconds):
    (session,) = corpus(1, 1, sfreq=sfreq, seconds=seconds, trials=2, channels=2)
    raw = mne.io.RawArray(session.data.copy(), mne.create_info(2, sfreq, "eeg"), verbose="error")
    events = np.c_[session.onsets, 0 * session.labels, 1 + session.labels]
    raw.filter(8, 32, method="iir", verbose="error")
    epochs = mne.Epochs(raw, events, tmin=0, tmax=seconds, baseline=None, preload=True)
    trials = Paradigm((8, 32), 128).trials(session, filter_bank=False)
    np.testing.assert_allclose(trials, epochs.resample(128).get_data(), atol=1e-10)


def test_the_saved_folds_are_moabbs_for_every_session(tmp_path):
    sessions = corpus()
    results = run(tmp_path, sessions, pipelines="csp_lda", seed=7)
    labels = np.concatenate([session.labels for session in sessions])
    meta = pd.DataFrame([vars(s) for s in sessions for _ in s.labels])[["subject", "session"]]
    theirs = {tuple(test) for _, test in WithinSessionSplitter(random_state=7).split(labels, meta)}
    saved, ours = SavedSplits(results.folder), set()
    for index, session in enumerate(sessions):
        key = session.database, session.subject, session.session, "left_hand-right_hand"
        folds = saved.find(key, session.labels, session.classes, np.arange(20)).folds
        ours |= {tuple(20 * index + np.flatnonzero(folds == fold)) for fold in range(5)}
    assert ours == theirs


def test_moabb_builds_the_shipped_files_as_we_do():
    theirs = {c["name"]: repr(c["pipeline"]) for c in parse_pipelines_from_directory(str(SHIPPED))}
    ours = [chosen(None, paradigm=paradigm) for paradigm in ("mi", "p300", "ssvep")]
    assert {each.name: repr(each.estimator) for some in ours for each in some} == theirs
    assert list(map(len, ours)) == [9, 5, 3]
