"""One recording that is given twice, and classes that follow time: scores that are too good."""

from dataclasses import replace

import numpy as np
import pytest

import harness
from harness.data.drift import drift_warnings, follows_time
from harness.data.source import Source
from tests.data.recordings import (
    EVENTS,
    altered,
    another,
    as_raw,
    assert_same,
    csv_rows,
    epochs_of,
    load,
    save_csv,
    save_edf,
    save_fif,
    small,
    stim_of,
)

S = small()
SECONDS = np.arange(S.data.shape[1]) / 128


def planned(*data, **options):
    named = [
        replace(item, subject=str(number)) if isinstance(item, harness.Session) else item
        for number, item in enumerate(data, 1)
    ]
    return harness.dry_run(named, folds=2, options=options).sessions


def joined(*sessions):
    samples = S.data.shape[1]
    return altered(
        data=np.hstack([session.data for session in sessions]),
        onsets=np.concatenate([S.onsets + n * samples for n in range(len(sessions))]),
        labels=np.tile(S.labels, len(sessions)),
    )


COPIES = {
    "exact": lambda: S,
    "rounded to 2 µV": lambda: altered(data=np.round(S.data / 2) * 2),
    "another gain and offset": lambda: altered(data=np.float32(S.data * 50 + 4200)),
    "other channels": lambda: altered(data=S.data[[3, 0, 1]], channels=("a", "b", "c")),
    "cropped": lambda: altered(data=S.data[:, 77:], onsets=S.onsets - 77),
    "late markers": lambda: altered(onsets=S.onsets + 5),
    "other labels": lambda: altered(labels=np.roll(S.labels, 1)),
    "epochs": lambda: (epochs_of() - 3, np.array(S.classes)[S.labels]),
}


@pytest.mark.parametrize("form", COPIES)
def test_a_copy_is_used_once(form):
    first, other = sorted(planned(S, another(), COPIES[form](), sfreq=128), key=lambda s: s.name)
    (warning,) = [text for s in (first, other) for text in s.warnings if "same recording" in text]
    assert "subject 1" in warning and ("subject 3" in warning or "Arrays" in warning)


def test_the_whole_stays_and_its_parts_go():
    (whole,) = planned(S, another(), joined(S, another(), another(5)))
    assert len(whole.labels) == 48 and len(whole.warnings) == 2


def test_sessions_that_share_one_run_both_stay_with_a_warning():
    first, _ = planned(joined(S, another()), joined(another(5), S))
    assert "same recording" in first.warnings[0] and "16 of its 32 trials" in first.warnings[0]


def test_what_different_recordings_have_in_common_makes_no_copy(monkeypatch):
    hum = 3000 * np.sin(2 * np.pi * 50.02 * SECONDS) + 500 * SECONDS + 2000 * (stim_of() > 0)
    sessions = []
    for seed in range(10, 40):
        data = another(seed).data + hum
        data[0] = S.data[0]  # A test signal that every session has.
        sessions.append(altered(data=data))
    loads, load_once = [], Source.load
    monkeypatch.setattr(Source, "load", lambda source: loads.append(1) or load_once(source))
    found = planned(*sessions)
    assert len(found) == 30 and not any("same" in text for s in found for text in s.warnings)
    assert len(loads) <= 33
    assert len(planned(sessions[0], altered(data=np.round(sessions[0].data, 1)))) == 1


def test_a_file_that_repeats_another_in_its_session_is_left_out(tmp_path):
    for name in ("data.csv", "data - Copy.csv"):
        save_csv(tmp_path / "subject1/session1" / name)
    session = load(tmp_path, **EVENTS)
    assert_same(session)
    assert all(text in session.warnings[0] for text in ("same recording", "data.csv", "Copy.csv"))


def test_crval_and_convert_see_two_formats_of_one_recording(tmp_path):
    save_fif(tmp_path / "lab/a_raw.fif", as_raw())
    save_edf(tmp_path / "lab/b.edf")
    result = harness.crval(tmp_path / "lab", options=EVENTS, engine="numpy", folds=2)
    assert "same recording" in result.warnings[0]
    done = harness.convert(tmp_path / "lab", options=EVENTS, out=tmp_path / "ny")
    assert "same recording" in str(done.warnings)


def test_the_openbci_gui_s_two_files_are_one_recording(tmp_path):
    rows = np.arange(len(SECONDS))
    eeg, spare = np.vstack([S.data, another().data]).T, np.zeros((len(rows), 13))
    table = np.c_[rows % 256, eeg, spare, 1.6e9 + rows / 250, stim_of()]
    np.savetxt(tmp_path / "BrainFlow-RAW_2024_0.csv", table, "%.6f", "\t")
    columns = ["Sample Index", *(f"EXG Channel {n}" for n in range(8)), *["Other"] * 13]
    title = f"%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n{', '.join(columns)}, Timestamp, Marker"
    np.savetxt(
        tmp_path / "OpenBCI-RAW-2024.txt", table[9:], "%.4f", ", ", header=title, comments=""
    )
    (session,) = planned(tmp_path, **EVENTS)
    assert "same recording" in session.warnings[0]


@pytest.mark.parametrize("last", ["0", "1612.5"])
def test_muse_lsl_adds_a_column_for_each_channel_of_markers(tmp_path, last):
    rows = [[*row, last if row[-1] != "0" else "0"] for row in csv_rows()[1:]]
    rows[:120] = [row[:-2] for row in rows[:120]]
    path = save_csv(tmp_path / "a.csv", [["timestamps", "TP9", "AF7", "AF8", "TP10"], *rows])
    session = load(path, **EVENTS)
    assert session.labels.tolist() == S.labels.tolist() and np.array_equal(session.data, S.data)


@pytest.mark.parametrize(
    ("order", "warns"),
    [
        ("A" * 6 + "B" * 6, True),
        (("A" * 10 + "B" * 10) * 3, True),
        ("AB" * 10 + "C" * 20 + "BA" * 10, True),
        ("AAAB" * 20 + "BBBBBBBA" * 10, True),
        ("AB" * 40, False),
        ("AABB" * 40, False),
        ("AAAAAB" * 100, False),
        ("AAAABBBB", False),
    ],
)
def test_long_blocks_and_trends_are_told_from_other_orders(order, warns):
    assert follows_time(np.array(list(map(ord, order)))) == warns


@pytest.mark.parametrize("counts", [(8, 8), (22, 23), (100, 20), (12, 12, 12, 12)])
def test_random_cues_almost_never_warn(counts):
    labels, rng = np.repeat(range(len(counts)), counts), np.random.default_rng(0)
    assert sum(follows_time(rng.permutation(labels)) for _ in range(1000)) <= 2


def test_windows_that_slide_over_random_cues_make_no_blocks():
    onsets = (S.onsets[:, None] + np.arange(0, 100, 10)).ravel()
    assert not drift_warnings(altered(onsets=onsets, labels=np.repeat(S.labels, 10)))
    assert drift_warnings(altered(onsets=onsets, labels=np.repeat(np.sort(S.labels), 10)))
