"""The shared files that are shaped like real exports. Their README gives each right result."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import harness
from harness.data.checks import check_for_method
from harness.data.conversion import convert
from harness.errors import InputError
from harness.method import Method
from tests.data.recordings import HANDS, epochs_of, load

WINDOW = {"window": "0,2"}
CODES = {"events": "1=left_hand,2=right_hand", **WINDOW}
GRAZ = {"events": "769=left_hand,770=right_hand", **WINDOW}
# The options, and a part of each warning.
FILES = {
    "scaled-trigger.edf": (CODES,),
    "slow-channel.edf": (CODES, "Thorax"),
    "fast-channel.edf": (CODES, "ECG"),
    "idle-bits.bdf": (CODES,),
    "latin1-unit.gdf": (GRAZ,),
    "third-header.gdf": (GRAZ,),
    "bids-one-trial-type": (CODES,),
    "stacked-trials.csv": ({"sfreq": 128, **WINDOW},),
    "stacked-label-zero.csv": ({"sfreq": 128, "events": "0=left_hand,1=right_hand", **WINDOW},),
    "units-row.csv": (CODES,),
    "openvibe.csv": (GRAZ,),
    "openbci.txt": (CODES, "Accel Channel 0"),
    "emotiv.csv": (CODES, "GYROX", "filled in"),
    "bursts.csv": (CODES,),
    "epochs.fif": ({},),
    "trials.npz": ({},),
    "trials.mat": ({"events": CODES["events"]},),
    "continuous.mat": ({"events": "-1=left_hand,1=right_hand", **WINDOW},),
    "streams.xdf": (WINDOW,),
    "button-during-cue.edf": (CODES,),
    "uneven-trigger.edf": (CODES, "unevenly"),
    "cues-twice_raw.fif": (WINDOW, "24 trials marked a second time"),
    "bad-spans_raw.fif": (WINDOW, "Kept 4 trials"),
    "before-the-cue-epo.fif": (WINDOW,),
    "offset-runs": (WINDOW,),
}


@pytest.fixture
def devices(shared):
    return shared / "data/devices"


def accuracy(data, **options):
    return harness.crval(data, classes=HANDS, options=options, tikhonov=1e-3).accuracy


@pytest.mark.parametrize("name", FILES)
def test_each_export_gives_the_same_trials(devices, name):
    options, *warnings = FILES[name]
    session, clean = load(devices / name, **options).select(HANDS), load(devices / "trials.npz")
    assert (session.sfreq, len(session.channels), session.length) == (128, 8, 256)
    assert session.labels.tolist() == clean.labels.tolist()
    found, true = (np.diff(epochs_of(each)) for each in (session, clean))
    assert np.abs(found - true).max() < 0.25
    said = [*session.warnings, *check_for_method(session, Method())]
    assert len(said) == len(warnings) and all(map(str.__contains__, said, warnings))


def test_rounding_does_not_hide_an_average_reference(devices):
    (warning,) = check_for_method(
        load(devices / "average-reference.edf", **CODES), Method(tikhonov=0)
    )
    assert "rank 7" in warning and "average reference" in warning


def test_lost_samples_cost_one_trial(devices):
    session = load(devices / "bursts-with-gap.csv", **CODES)
    assert session.counts == {"left_hand": 12, "right_hand": 11}
    assert "1 break" in session.warnings[0] and "Dropped 1 trial" in session.warnings[1]


def test_a_channel_that_is_bad_in_one_run_is_left_out_of_all(devices):
    session = load(devices / "bad-in-one-run", **WINDOW)
    assert len(session.channels) == 7 and "Cz" in session.warnings[0] and len(session.onsets) == 24


def test_bad_spans_are_dropped_on_request_even_after_convert(devices, tmp_path):
    convert(devices / "bad-spans_raw.fif", out=tmp_path, options=WINDOW)
    for data in (devices / "bad-spans_raw.fif", tmp_path):
        assert load(data, drop_bad=True, **WINDOW).counts == dict.fromkeys(HANDS, 10)


@pytest.mark.slow
def test_the_accuracy_survives_scaling_steps_and_convert(devices, tmp_path):
    epochs = devices / "before-the-cue-epo.fif"
    convert(epochs, out=tmp_path)
    assert accuracy(devices / "scaled-trigger.edf", **CODES) == 0.9375
    assert accuracy(devices / "offset-runs", **WINDOW) == 0.9375
    assert accuracy(epochs, **WINDOW) == accuracy(epochs, **CODES) == 0.9375
    assert accuracy(tmp_path, **WINDOW) == 0.9375


def test_codes_that_contradict_the_epochs_are_refused(devices):
    with pytest.raises(InputError, match="2 marks right_hand/cue, not left_hand"):
        load(devices / "before-the-cue-epo.fif", events="2=left_hand")


def test_overlapping_noise_is_at_chance_when_grouped(devices):
    def score(**how):
        result = harness.crval(devices / "overlapping-noise_raw.fif", options=WINDOW, seed=0, **how)
        auc = roc_auc_score(result.labels, result.distances @ [1, -1])
        return auc, "overlap" in " ".join(result.warnings)

    leaky, grouped = score(), score(group_overlaps=True)
    assert leaky[0] > 0.75 and leaky[1] and grouped[0] < 0.6 and not grouped[1]


@pytest.mark.slow
def test_the_headband_s_jitter_is_no_break_and_its_flicker_no_oddball(shared):
    folder = shared / "data/muse-ssvep"
    session = load(folder, events="1=30,2=20", window="0,3")
    assert session.counts == {"30": 54, "20": 74} and len(session.account.joins) == 3
    unnamed = load(sorted(folder.rglob("*.csv"))[0])
    assert unnamed.classes == ("1", "2") and "not look like an oddball" in unnamed.warnings[0]
