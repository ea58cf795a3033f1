import json

import mne
import numpy as np
import pytest

from harness.data.sources import discover
from harness.errors import InputError
from tests.data.recordings import (
    EVENTS,
    HANDS,
    another,
    as_raw,
    assert_same,
    epochs_of,
    load,
    save_brainvision,
    save_edf,
    save_eeglab,
    save_fif,
    save_gdf,
    small,
)

WRITERS = {
    "a.edf": save_edf,
    "a.bdf": save_edf,
    "a.gdf": save_gdf,
    "a_raw.fif": save_fif,
    "a_raw.fif.gz": save_fif,
    "a.vhdr": save_brainvision,
    "a.set": save_eeglab,
}
EDF_STEP = 0.002


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_session(tmp_path, name, capfd):
    WRITERS[name](tmp_path / name)
    assert_same(load(tmp_path, **EVENTS), microvolts=EDF_STEP)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", ["a.edf", "a.gdf", "a.vhdr", "a.set"])
def test_repeating_the_stated_unit_changes_nothing(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    assert_same(load(path, unit="µV", **EVENTS), microvolts=EDF_STEP)


@pytest.mark.parametrize(("unit", "scale"), [("mV", 1e-3), ("uv", 1), ("nV", 1e3)])
def test_a_stated_unit_is_converted(tmp_path, unit, scale):
    path = save_edf(tmp_path / "a.edf", unit=unit, scale=scale)
    assert_same(load(path, **EVENTS), microvolts=EDF_STEP)


@pytest.mark.parametrize(("stated", "scale", "true"), [("", 1, "uV"), ("uV", 1e-3, "mV")])
def test_a_missing_or_wrong_unit_needs_the_option(tmp_path, stated, scale, true):
    path = save_edf(tmp_path / "a.edf", unit=stated, scale=scale)
    with pytest.raises(InputError, match=f"--unit {true}"):
        load(path, **EVENTS)
    assert_same(load(path, unit=true, **EVENTS), microvolts=EDF_STEP)


def test_channels_that_are_not_eeg_are_left_out(tmp_path):
    row = small().data[0]
    extra = [("EOG-left", row, "uV"), ("ECG1", row, "mV"), ("Light", row, "lux")]
    session = load(save_edf(tmp_path / "a.edf", extra=extra), **EVENTS)
    assert_same(session, microvolts=EDF_STEP)
    assert session.warnings == ("Left out as bad or not EEG: EOG-left, ECG1, Light.",)


def test_without_a_mapping_the_message_lists_the_events_and_an_option_that_works(tmp_path):
    path = save_brainvision(tmp_path / "a.vhdr")
    with pytest.raises(InputError, match=r"Stimulus/S  1 \(8 times\).* --window 0,3") as refusal:
        load(path)
    suggested = str(refusal.value).split('"')[1]
    assert load(path, events=suggested, window="0,1").counts == small().counts
    with pytest.raises(InputError, match="how long a trial lasts"):
        load(path, events=suggested)
    with pytest.raises(InputError, match="none of the events T1, T2"):
        load(path, events="T1=a,T2=b", window="0,1")


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("a.edf", "a.edf"),
        ("a.bdf", "a.bdf"),
        ("a.gdf", "a.gdf"),
        ("a_raw.fif", "a_raw.fif"),
        ("a.vhdr", "a.eeg"),
        ("a.set", "a.fdt"),
    ],
)
@pytest.mark.parametrize("kept", [100, 16_000])
def test_a_truncated_file_is_named(tmp_path, name, part, kept):
    path = WRITERS[name](tmp_path / name)
    (tmp_path / part).write_bytes((tmp_path / part).read_bytes()[:kept])
    with pytest.raises(InputError, match=rf"({name}|{part}) is (truncated|damaged)"):
        load(path, **EVENTS)


def test_a_missing_brainvision_part_is_named(tmp_path):
    save_brainvision(tmp_path / "a.vhdr").with_suffix(".vmrk").unlink()
    with pytest.raises(InputError, match=r"a\.vmrk is missing"):
        load(tmp_path / "a.eeg", **EVENTS)


def test_an_edf_that_skips_time_is_refused(tmp_path):
    path = save_edf(tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content)
    assert load(path, **EVENTS).counts == small().counts
    path.write_bytes(content.replace(b"+32\x14\x14", b"+42\x14\x14"))
    with pytest.raises(InputError, match="skips 10 s"):
        load(path, **EVENTS)


def test_a_file_of_epochs(tmp_path):
    raw = as_raw(names=HANDS)
    epochs = mne.Epochs(raw, tmin=0, tmax=127 / 128, baseline=None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    np.testing.assert_allclose(epochs_of(load(tmp_path)), epochs_of(), atol=1e-9)


def test_a_baseline_among_other_files_is_ignored(tmp_path):
    save_fif(tmp_path / "s1_task_raw.fif")
    save_fif(tmp_path / "s1_baseline_raw.fif", as_raw().set_annotations(None))
    assert_same(load(tmp_path, **EVENTS))


def test_bids_takes_events_and_bad_channels_from_its_tables_and_joins_runs(tmp_path):
    root = tmp_path / "study"
    folder = root / "sub-03/ses-02/eeg"
    folder.mkdir(parents=True)
    about = {"Name": "Hands", "Authors": ["A lab"], "License": "CC0"}
    (root / "dataset_description.json").write_text(json.dumps(about))
    (root / "participants.tsv").write_text("participant_id\nsub-03\n")
    trials = zip(small().onsets, small().labels, strict=True)
    events = "".join(f"{at / 128}\t1\t{HANDS[label]}\n" for at, label in trials)
    channels = "".join(
        f"{n}\tEEG\tuV\t{'bad' if n == 'Cz' else 'good'}\n" for n in small().channels
    )
    for run in (1, 2):
        stem = f"{folder}/sub-03_ses-02_task-mi_run-{run}"
        save_edf(folder / f"{stem}_eeg.edf", another(run))
        (folder / f"{stem}_events.tsv").write_text("onset\tduration\ttrial_type\n" + events)
        (folder / f"{stem}_channels.tsv").write_text("name\ttype\tunits\tstatus\n" + channels)
    save_fif(root / "derivatives/sub-03_raw.fif")
    (source,) = discover(root, options={"window": "0,1"})
    session = source.load()
    assert source.name == session.name == "study-mi, subject 3, session 2"
    assert session.channels == ("C3", "C4", "FC3")
    assert session.onsets.tolist() == [*small().onsets, *(small().onsets + 4224)]
    assert session.counts == {"left_hand": 16, "right_hand": 16}
    assert session.credit == "Hands. A lab. CC0"
