import numpy as np
import pytest

import harness
from harness.errors import InputError
from tests.data.recordings import HANDS, altered, small


def test_select_numbers_the_classes_in_the_order_given():
    swapped = small().select(["right_hand", "left_hand"])
    assert swapped.classes == ("right_hand", "left_hand")
    assert swapped.labels.tolist() == (1 - small().labels).tolist()


def test_select_keeps_only_the_trials_asked_for():
    right = small().select(["right_hand"])
    assert right.onsets.tolist() == small().onsets[small().labels == 1].tolist()


@pytest.mark.parametrize("typed", [("LEFT_HAND", "Right Hand"), (" left-hand", "rightHand")])
def test_spelling_of_classes_does_not_change_the_result(typed):
    assert small().has_classes(typed)
    assert small().select(typed).checksum() == small().checksum()
    assert altered(classes=typed).classes == HANDS


def test_classes_that_differ_in_sign_or_digits_stay_apart():
    session = altered(classes=("-1", "1"))
    assert session.select([1.0]).onsets.tolist() == small().onsets[small().labels == 1].tolist()
    assert not altered(classes=("1_1", "2")).has_classes(["11"])


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        (["left_hand", "feet"], r"class feet\. Its classes are left_hand \(8 trials\), right_hand"),
        (["left_hand", "rigth_hand"], r"Did you mean right_hand\?"),
        (["left_hand", "Left Hand"], "left_hand is named twice"),
    ],
)
def test_select_explains_a_wrong_class(classes, message):
    with pytest.raises(InputError, match=message):
        small().select(classes)


def test_a_class_without_trials_is_absent():
    assert not altered(classes=(*HANDS, "feet")).has_classes(["feet"])


def test_pick_keeps_the_order_given():
    picked = altered(channels=("EEG C3-Ref", "Cz..", "C4", "FC3")).pick(["c4", "CZ", "C3"])
    assert picked.channels == ("C4", "Cz..", "EEG C3-Ref")
    assert np.array_equal(picked.data, small().data[[2, 1, 0]])


@pytest.mark.parametrize(
    ("channels", "message"), [(["Pz"], "no channel Pz.* C3, Cz, C4, FC3"), (["C3", "c3"], "twice")]
)
def test_pick_explains_a_wrong_channel(channels, message):
    with pytest.raises(InputError, match=message):
        small().pick(channels)


def test_checksum_follows_the_content_and_not_its_storage():
    same = altered(
        data=np.asfortranarray(small().data, np.float32), onsets=list(small().onsets), sfreq=128
    )
    assert same.checksum() == small().checksum()
    changes = [{"data": small().data + 1}, {"labels": 1 - small().labels}, {"length": 100}]
    assert len({small().checksum(), *(altered(**change).checksum() for change in changes)}) == 4


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_narrow_data_becomes_float64(dtype):
    data = altered(data=small().data.astype(dtype)).data
    assert data.dtype == np.float64
    assert np.array_equal(data, small().data.astype(dtype))


@pytest.mark.parametrize(("value", "shown"), [(np.nan, "NaN"), (-np.inf, "-inf")])
def test_a_sample_that_is_not_finite_is_located(value, shown):
    data = small().data.copy()
    data[2, 320] = value
    with pytest.raises(InputError, match=rf"channel C4 is {shown} at 2\.500 s"):
        altered(data=data)


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e6])
def test_data_in_another_unit_is_refused(factor):
    with pytest.raises(InputError, match="--unit"):
        altered(data=small().data * factor)


def test_volts_are_noticed_under_a_large_drift():
    with pytest.raises(InputError, match="--unit V"):
        altered(data=small().data * 1e-6 + np.linspace(0, 1, small().data.shape[1]))


def test_trials_at_the_edges_are_dropped_with_a_warning():
    last = small().data.shape[1] - small().length
    session = altered(onsets=[last + 1, 0, last, 1], labels=[0, 0, 1, 0])
    assert (session.onsets.tolist(), session.labels.tolist()) == ([1, last], [0, 1])
    assert session.warnings == (
        "Dropped 1 trial running past the end of the recording, at 32.008 s.",
        "Dropped 1 trial starting on or before the first sample, at 0.000 s.",
    )
    assert session.select(HANDS).warnings == session.warnings


def test_a_trial_marked_twice_counts_once():
    session = altered(onsets=[10, 10, 300], labels=[0, 0, 1])
    assert session.onsets.tolist() == [10, 300]
    assert "marked a second time" in session.warnings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"onsets": [10, 10], "labels": [0, 1]}, "marked both left_hand and right_hand"),
        ({"onsets": [10.5], "labels": [0]}, "whole numbers"),
        ({"onsets": [10, 20], "labels": [0]}, "2 onsets and 1 labels"),
        ({"onsets": [10], "labels": [2]}, "positions, from 0"),
        ({"onsets": [], "labels": []}, "0 trials"),
        ({"length": 100_000}, "no trial of 781.25 s fits"),
        ({"sfreq": 0}, "sampling rate"),
        ({"channels": ("a", "a", "b", "c")}, "channel name a twice"),
        ({"data": np.ones((4, 500))}, "every channel is flat"),
        ({"data": np.ones((500, 4))}, r"\(channels, samples\)"),
        ({"data": np.ones((4, 500), complex)}, "real numbers"),
        ({"data": np.ones((1025, 9)), "channels": range(1025)}, "limit is 1,024"),
    ],
)
def test_an_impossible_session_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        altered(**fields)


def test_only_the_dropped_trials_of_a_task_s_classes_are_warned_of():
    signal = np.random.default_rng(0).normal(0, 10, (2, 1000))
    session = harness.Session(
        *("Mine", "1", "1", signal, 100, ("C3", "C4")),
        onsets=np.array([0, 100, 300, 500, 900, 950]),
        labels=np.array([2, 0, 1, 2, 2, 0]),
        classes=("left_hand", "right_hand", "rest"),
        length=150,
    )
    assert len(session.warnings) == 2
    hands = session.select(["right_hand", "left_hand"])
    assert hands.warnings == ("Dropped 1 trial running past the end of the recording, at 9.500 s.",)
    assert hands.select(["right_hand"]).warnings == ()
    assert "at 0.000 s" in session.select(["rest", "right_hand"]).warnings[1]
