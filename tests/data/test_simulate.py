import numpy as np
import pytest
from pyriemann.classification import MDM
from scipy.signal import butter, sosfiltfilt, welch
from sklearn.model_selection import cross_val_score

from harness.data.simulate import simulate_session
from harness.data.sources import STANDARD_TASKS, discover


def accuracy(session):
    data = sosfiltfilt(butter(4, (8, 32), "bandpass", fs=session.sfreq, output="sos"), session.data)
    trials = np.stack([data[:, onset : onset + session.length] for onset in session.onsets])
    return cross_val_score(MDM(), trials @ trials.mT, session.labels, cv=3).mean()


def test_the_seed_decides_the_session():
    first, again, other = (simulate_session(seed=seed).checksum() for seed in (1, 1, 2))
    assert first == again != other


def test_the_arguments_shape_the_session():
    session = simulate_session(channels=30, trials=3, classes="abc", seconds=0.5, database="Lab")
    assert (len(session.channels), session.length) == (30, 64)
    assert session.counts == {"a": 3, "b": 3, "c": 3}
    assert (session.database, session.simulated) == ("Simulated Lab", True)


def test_the_effect_sets_the_accuracy():
    assert abs(accuracy(simulate_session(trials=60, effect=0)) - 0.5) < 0.12
    assert accuracy(simulate_session(effect=1)) > 0.95


def test_power_falls_as_one_over_frequency_outside_the_rhythms():
    hertz, power = welch(simulate_session(channels=16).data, 128, nperseg=128)
    assert 5 < power[:, hertz == 4].mean() / power[:, hertz == 40].mean() < 12


@pytest.mark.slow
def test_the_default_corpus_spans_sizes_tasks_and_difficulty():
    sessions = [source.load() for source in discover()]
    assert all(s.simulated and s.database.startswith("Simulated") for s in sessions)
    assert len({len(session.channels) for session in sessions}) == 3
    for task in STANDARD_TASKS:
        scores = [accuracy(s.select(task)) for s in sessions if s.has_classes(task)]
        assert len(scores) >= 6
        assert min(scores) < 0.67
        assert max(scores) > 0.85
