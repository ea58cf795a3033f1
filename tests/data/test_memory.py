import mne
import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import (
    EVENTS,
    HANDS,
    altered,
    as_raw,
    assert_same,
    epochs_of,
    load,
    small,
    stim_of,
)


def with_channel(raw, name, kind, values):
    info = mne.create_info([name], 128, kind)
    return raw.add_channels([mne.io.RawArray(values[None], info, verbose="error")])


def test_annotations_that_name_standard_classes_need_no_mapping():
    assert_same(load(as_raw(names=("Left Hand", "RIGHT_HAND")), window=(0, 1)))


def test_a_cropped_raw_keeps_its_events_in_place():
    for date in (None, 1e9):
        session = load(as_raw().set_meas_date(date).crop(tmin=0.5), **EVENTS)
        assert session.onsets.tolist() == (small().onsets - 64).tolist()


def test_a_held_stim_channel_gives_one_event_per_pulse():
    held = np.convolve(stim_of(), np.ones(20))[:4224]
    raw = with_channel(as_raw().set_annotations(None), "Status", "stim", held + 2**20)
    assert_same(load(raw, **EVENTS))


def test_eog_and_bad_channels_are_left_out_unless_named():
    raw = with_channel(as_raw(), "Eye", "eog", small().data[0] * 1e-6)
    raw.info["bads"] = ["Cz"]
    assert load(raw, **EVENTS).channels == ("C3", "C4", "FC3")
    assert load(raw, channels="Eye,Cz", **EVENTS).channels == ("Eye", "Cz")


def test_a_trial_across_a_join_is_dropped_with_a_warning():
    raw = mne.concatenate_raws([as_raw().crop(tmax=3.5), as_raw()], verbose="error")
    session = load(raw, **EVENTS)
    assert len(session.onsets) == 17
    assert session.warnings[0].startswith("Dropped 1 trial running over a break")


def test_an_event_that_is_named_and_absent_is_reported():
    session = load(as_raw(), events="1=a,2=b,22=b", window="0,1")
    assert session.warnings == ("There is no event 22, which --events names.",)


def test_an_event_that_looks_mistyped_is_reported():
    raw = as_raw(names=("left", "right"))
    raw.annotations.append([0.5, 2.5], 0, ["rightt", "blink"])
    (warning,) = load(raw, events="left,right", window="0,1").warnings
    assert warning.startswith("Left out the events rightt, which resemble")


def test_microvolts_in_a_raw_need_the_unit():
    raw = as_raw().apply_function(lambda volts: volts * 1e6)
    with pytest.raises(InputError, match="--unit uV"):
        load(raw, **EVENTS)
    assert_same(load(raw, unit="uV", **EVENTS))


def test_epochs_keep_every_trial_and_take_a_window():
    epochs = mne.Epochs(as_raw(names=HANDS), tmin=-0.5, tmax=1, baseline=None, verbose="error")
    assert load(epochs).length == 193
    session = load(epochs, window="0,1")
    np.testing.assert_allclose(epochs_of(session), epochs_of(), atol=1e-9)
    assert (session.classes, session.labels.tolist()) == (HANDS, small().labels.tolist())
    with pytest.raises(InputError, match=r"covers -0\.5 to 1\.00"):
        load(epochs, window="0,2")


@pytest.mark.parametrize(
    "names", [(0, 1), (1.0, 2.0), (7, 769), (-1, 1), ("a", "b"), (False, True), (b"a", b"b")]
)
def test_any_labels_give_the_same_trials(names):
    session = load((epochs_of(), np.array(names)[small().labels]), sfreq=128)
    assert np.array_equal(epochs_of(session), epochs_of())
    assert session.labels.tolist() == small().labels.tolist()
    assert session.has_classes(names)


def test_labels_in_mixed_letter_case_are_one_class():
    session = load((epochs_of(), ["Left", "left", "RIGHT", "right"] * 4), sfreq=128)
    assert list(session.counts.values()) == [8, 8]


def test_the_band_pass_does_not_smear_one_epoch_into_the_next():
    def filtered(epochs):
        session = load((epochs, small().labels), sfreq=128)
        data = sosfiltfilt(butter(4, (8, 32), "bandpass", fs=128, output="sos"), session.data)
        return np.stack([data[:, at : at + 128] for at in session.onsets])

    loud = epochs_of()
    loud[5] = loud[5] * 100 + 1e4
    change = np.delete(filtered(loud) - filtered(epochs_of()), 5, axis=0)
    assert np.abs(change).max() < 1e-6


def test_a_continuous_array_with_markers():
    session = load((small().data, stim_of()), sfreq=128, **EVENTS)
    assert session.checksum() == small().checksum()


@pytest.mark.parametrize(
    ("pair", "options", "message"),
    [
        ((np.ones((2, 4, 9)), [0, 1]), {}, r"ReadOptions\(sfreq="),
        ((np.ones((2, 4, 9)), [0, 1, 1]), {"sfreq": 9}, "2 trials and 3 labels"),
        ((np.ones((2, 4, 9)), [0, np.nan]), {"sfreq": 9}, "trial 1 has no label"),
        ((np.full((2, 4, 9), np.inf), [0, 1]), {"sfreq": 9}, "trial 0: channel 1 is inf"),
        ((np.ones((9, 4)), [0] * 9), {"sfreq": 9}, r"must be \(channels, samples\)"),
        ((np.ones(9), [0] * 9), {"sfreq": 9}, r"not the shapes \(9,\)"),
    ],
)
def test_wrong_arrays_are_explained(pair, options, message):
    with pytest.raises(InputError, match=message):
        load(pair, **options)


def test_a_list_of_objects_numbers_the_subjects():
    pair = (epochs_of(), small().labels)
    assert [source.name for source in discover([pair, pair, as_raw()])] == [
        "Arrays, subject 1, session 1",
        "Arrays, subject 2, session 1",
        "Raw, subject 3, session 1",
    ]
    with pytest.raises(InputError, match=r"a pair of arrays .* not ndarray"):
        discover(epochs_of())


def test_options_choose_within_a_session():
    session = load(altered(), channels="C4", window="0.25,1", database="Mine")
    assert (session.database, session.channels, session.length) == ("Mine", ("C4",), 96)
    assert session.simulated
