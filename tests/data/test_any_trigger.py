"""With any pulse lengths, idle lines, buttons and slow lines, the true cues come back."""

import mne
import numpy as np
import pytest

from harness.data.assemble.triggers import marker_events, trigger_events
from harness.data.options import ReadOptions

SFREQ = 256


def port(seed):
    """A trigger channel, its cues' samples and codes, and what was done to it."""
    rng = np.random.default_rng(seed)
    first, second, fixation = rng.choice(np.arange(1, 16), 3, replace=False).tolist()
    onsets = 300 + np.cumsum(rng.integers(500, 700, 30))
    cues = rng.permutation(np.resize([first, second], 30))
    held = rng.choice([1, 3, 26, 256])
    faults = {
        name for name in ("idle", "button", "uneven", "scaled", "cross") if rng.random() < 0.4
    }
    values = np.zeros(onsets[-1] + 600, np.int64)
    for at, cue in zip(onsets, cues, strict=True):
        if "cross" in faults:
            values[at - 200 : at - 200 + min(held, 150)] = fixation
            if "uneven" in faults and held > 1 and rng.random() < 0.3:
                values[at - 200] &= rng.choice([first, second])
        values[at : at + held] = cue
        if "uneven" in faults and held > 1 and rng.random() < 0.3:
            values[at + held] = cue & rng.integers(16)
        if "button" in faults and rng.random() < 0.4:
            press = at + rng.integers(10, 240)
            values[press : press + rng.integers(5, 40)] |= rng.choice([16, 32, 128])
    values |= 0xFF00 * ("idle" in faults)
    return values * (1 - 4e-6 * ("scaled" in faults)), onsets, cues, faults


def cues_of(values, codes, **options):
    options = ReadOptions(events={code: f"class {code}" for code in codes}, **options)
    found = trigger_events("Trigger", np.asarray(values), SFREQ, options)
    pairs = zip(found.markers.tolist(), map(int, found.names), strict=True)
    return [(at, code) for at, code in pairs if code in codes], found.warnings


@pytest.mark.parametrize("seed", range(150))
def test_the_true_cues_come_back(seed):
    values, onsets, cues, _ = port(seed)
    found, _ = cues_of(values, set(cues.tolist()))
    assert found == list(zip(onsets.tolist(), cues.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(30))
def test_a_cue_under_a_held_button_is_reported_and_a_mask_brings_it_back(seed):
    values, onsets, cues, _ = port(seed)
    values, codes = np.rint(values).astype(np.int64), set(cues.tolist())
    values[onsets[4] - 30 : onsets[4] + 300] |= 64
    true = list(zip(onsets.tolist(), cues.tolist(), strict=True))
    found, warnings = cues_of(values, codes)
    assert found == true or "--mask" in " ".join(warnings)
    assert cues_of(values, codes, mask=15)[0] == true


@pytest.mark.parametrize("codes", [[1, 17, 1], [1, 2], [2, 3, 2], [1], [3, 19]])
def test_a_pulse_of_several_codes_gives_what_mne_gives(codes):
    values = np.tile(np.r_[np.zeros(300), np.repeat(codes, 40), np.zeros(100)], 5)
    raw = mne.io.RawArray([values], mne.create_info(["STI"], SFREQ, "stim"), verbose="error")
    expected = mne.find_events(raw, verbose="error")[:, [0, 2]].tolist()
    assert list(map(list, cues_of(values, set(codes))[0])) == expected


def test_a_column_of_labels_marks_each_change_even_downward_or_to_zero():
    cells = np.repeat(["2", "1", "0", "2", "0", "1"], 100).tolist()
    found = marker_events("label", cells, SFREQ, ReadOptions(events="0=a,1=b,2=c"))
    assert (found.markers.tolist(), found.names) == ([0, 100, 200, 300, 400, 500], list("210201"))


def test_codes_that_were_scaled_on_their_way_to_text_are_whole_again():
    cells = ["0", "0.99995", "0", "1.99991", "0"]
    assert marker_events("stim", cells, SFREQ, ReadOptions()).names == ["1", "2"]
    assert marker_events("stim", ["0", "7.5", "0", "12"], SFREQ, ReadOptions()).names == [
        "7.5",
        "12",
    ]
