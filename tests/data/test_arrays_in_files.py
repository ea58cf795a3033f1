"""`.mat` and `.npz` files, laid out as public datasets and toolboxes do."""

import pickle
import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from harness.errors import InputError
from tests.data.recordings import EVENTS, HANDS, epochs_of, load, small, stim_of

S = small()
X, Y, AT, NAMES = epochs_of(), S.labels + 1, S.onsets, np.array(S.channels, dtype=object)
TIMES = np.arange(S.data.shape[1]) / 128
LATE = np.random.default_rng(0).normal(0, 0.001, len(TIMES))


def cell(items):
    held = np.empty(len(items), object)
    held[:] = items
    return held


def halves():
    cut = AT[8] - 20
    return [
        {"X": S.data[:, :cut].T, "trial": AT[:8] + 1, "y": Y[:8], "fs": 128},
        {"X": S.data[:, cut:].T, "trial": AT[8:] - cut + 1, "y": Y[8:], "fs": 128},
    ]


LAYOUTS = {
    "trials last.mat": {"data": X.transpose(2, 1, 0), "labels": Y, "srate": 128},
    "one-hot.mat": {"X": X, "Y": np.eye(2)[S.labels], "fs": 128},
    "cell.mat": {"X": cell(list(X.transpose(0, 2, 1))), "y": Y, "fs": 128},
    "structures.mat": {
        "trials": np.array(list(zip(X, Y, strict=True)), [("eeg", object), ("label", object)]),
        "fs": 128,
    },
    "bnci.mat": {"data": cell(halves())},
    "competition.mat": {
        "cnt": S.data.T,
        "mrk": {"pos": AT + 1, "y": Y},
        "nfo": {"fs": 128, "clab": NAMES, "xpos": np.arange(4.0)},
    },
    "fieldtrip.mat": {
        "data": {
            "trial": cell(list(X)),
            "time": cell([TIMES[:128]] * len(X)),
            "label": NAMES,
            "trialinfo": np.c_[Y, np.arange(len(Y))],
        }
    },
    "openvibe.mat": {
        "samples": S.data.T,
        "sampleTime": TIMES,
        "stims": np.c_[AT / 128, Y, 0 * Y],
        "channelNames": NAMES,
        "samplingFreq": 128,
    },
    "mne.npz": {"eeg": S.data, "events": np.c_[AT, 0 * Y, Y], "sfreq": 128.0},
    "seconds.npz": {"eeg": S.data, "positions": AT / 128, "labels": Y, "fs": 128},
    "lsl.npz": {
        "eeg": S.data.T,
        "timestamps": 9000 + TIMES + LATE,
        "markers": Y,
        "marker_times": 9000 + AT / 128,
    },
    "per sample.npz": {"signal": S.data.T, "stim": stim_of(), "fs": 128},
}


def saved(path, **arrays):
    savemat(path, arrays) if path.suffix == ".mat" else np.savez(path, **arrays)
    return path


def assert_trials(session):
    assert (session.sfreq, session.classes) == (128, HANDS)
    assert session.labels.tolist() == S.labels.tolist()
    np.testing.assert_allclose(np.diff(epochs_of(session)), np.diff(X), atol=1e-6)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_trials(tmp_path, name):
    assert_trials(load(saved(tmp_path / name, **LAYOUTS[name]), **EVENTS))


def save_hdf5(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            made = value(file, name) if callable(value) else file.create_dataset(name, data=value)
            made.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def test_matlab_7_3(tmp_path):
    path = save_hdf5(tmp_path / "a.mat", X=X.T, y=Y[None] * 1.0, fs=[[128.0]])
    assert_trials(load(path, **EVENTS))


def test_epochs_keep_their_time_origin(tmp_path):
    early = np.stack([S.data[:, at - 64 : at + 128] for at in AT])
    path = saved(tmp_path / "a.npz", X=early, y=Y, times=np.arange(-64, 128) / 128)
    assert_trials(load(path, **EVENTS))


def test_a_choice_is_listed_with_its_option(tmp_path):
    path = saved(tmp_path / "a.mat", x_train=X, x_test=X[:9], y_train=Y, y_test=Y[:9], fs=128)
    with pytest.raises(InputError, match=r"x_train \(16 × 4 × 128\), x_test .* --signal"):
        load(path, **EVENTS)
    assert_trials(load(path, signal="x_train", **EVENTS))


def test_axes_of_one_size_are_not_guessed(tmp_path):
    wide = np.random.default_rng(0).normal(0, 10, (128, 16, 16))
    path = saved(tmp_path / "a.mat", X=wide, y=Y, fs=128)
    with pytest.raises(InputError, match="--axes"):
        load(path)
    session = load(path, axes="samples,channels,trials")
    np.testing.assert_allclose(np.diff(epochs_of(session)), np.diff(wide.T), atol=1e-9)


def test_times_in_an_unknown_unit_are_refused(tmp_path):
    path = saved(tmp_path / "a.mat", x=S.data.T, mrk={"time": AT / 0.128, "y": Y}, fs=128)
    with pytest.raises(InputError, match=r"mrk\.time runs to"):
        load(path, **EVENTS)


def test_no_pickle_is_loaded(tmp_path, monkeypatch):
    path = saved(tmp_path / "a.npz", X=X, y=Y.astype(object), fs=128)
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("a pickle was loaded"))
    with pytest.raises(InputError, match=r"Python objects are not loaded.*: y"):
        load(path)


def test_sizes_are_checked_before_arrays_are_made(tmp_path):
    huge = save_hdf5(
        tmp_path / "a.mat", X=lambda file, name: file.create_dataset(name, (10**6, 10**6), "f8")
    )
    with pytest.raises(InputError, match="limit on this machine"):
        load(huge)
    content = saved(tmp_path / "b.mat", X=S.data).read_bytes()
    claims = content.replace(struct.pack("<2i", *S.data.shape), struct.pack("<2i", 10**5, 10**5))
    (tmp_path / "b.mat").write_bytes(claims)
    with pytest.raises(InputError, match="claims the shape"):
        load(tmp_path / "b.mat")


def test_times_are_never_labels_and_an_odd_name_for_them_is_reported(tmp_path):
    with pytest.raises(InputError, match="no events"):
        load(saved(tmp_path / "a.npz", eeg=S.data, times=TIMES // 1, fs=128), **EVENTS)
    session = load(saved(tmp_path / "b.npz", X=X, side=Y, fs=128), **EVENTS)
    assert "taken from side" in session.warnings[0]


def test_electrodes_are_known_by_their_names_and_sensors_are_no_signal(tmp_path):
    content = {"x": X.T, "y": Y, "c": NAMES, "fs": 128, "grad": {"tra": np.eye(200)}}
    session = load(saved(tmp_path / "a.mat", data=content), **EVENTS)
    assert_trials(session)
    assert session.channels == S.channels
