"""Telling the paradigm from the classes."""

import pytest

from harness.data.paradigms import flicker_frequency, paradigm_of


@pytest.mark.parametrize(
    ("classes", "paradigm"),
    [
        ("left_hand|right_hand|rest", "mi"),
        ("Target|Non-Target", "p300"),
        ("nontarget|target|distractor", "p300"),
        ("target|rest", "mi"),
        ("13|17|21|rest", "ssvep"),
        ("12.0|8.57|6,67", "ssvep"),
        ("3 Hz|120Hz", "ssvep"),
        ("1|2", "mi"),
        ("0.0|1.0", "mi"),
        ("769|770", "mi"),
        ("1|2|10|20", "mi"),
        ("13|left_hand", "mi"),
        ("rest|idle", "mi"),
    ],
)
def test_the_classes_tell_the_paradigm(classes, paradigm):
    assert paradigm_of(classes.split("|")) == paradigm


def test_frequencies_in_names():
    names = "8.57", "20 Hz", "7_hz", "rest", "0", "nan", "-3"
    assert list(map(flicker_frequency, names)) == [8.57, 20, 7, None, None, None, None]
