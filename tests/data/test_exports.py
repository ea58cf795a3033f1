"""What devices and toolboxes write beside the EEG, in forms that the shared files lack."""

import subprocess
import sys

import mne
import numpy as np
import pytest
from scipy.io import savemat

from harness.data.checks import check_for_method
from harness.data.conversion import convert
from harness.errors import InputError
from harness.method import Method
from tests.data.recordings import (
    EVENTS,
    altered,
    as_raw,
    assert_same,
    csv_rows,
    epochs_of,
    load,
    save_brainvision,
    save_csv,
    save_fif,
    save_ny,
    small,
    stim_of,
)

S = small()
ROWS = np.arange(S.data.shape[1])
TIMES = 1.6e9 + ROWS // 8 * 8 / 128


def table(path, title, *columns, delimiter=","):
    np.savetxt(path, np.column_stack(columns), "%.6f", delimiter, header=title, comments="")
    return path


def assert_trials(session, kept=slice(None)):
    assert session.sfreq == 128 and session.labels.tolist() == S.labels[kept].tolist()
    np.testing.assert_allclose(np.diff(epochs_of(session)), np.diff(epochs_of()[kept]), atol=1e-5)


def test_brainflow_s_table_has_no_header(tmp_path):
    columns = ROWS % 256, S.data.T, np.zeros((len(ROWS), 8)), TIMES, stim_of()
    assert_trials(load(table(tmp_path / "a.csv", "", *columns, delimiter="\t"), **EVENTS))


def test_an_old_openbci_file_shows_its_losses_by_its_counter(tmp_path):
    columns = np.c_[ROWS % 256, S.data.T, stim_of(), 0 * ROWS, 0 * ROWS]
    columns = np.delete(columns, S.onsets[2] + np.arange(50, 55), axis=0)
    path = table(tmp_path / "a.txt", "%OpenBCI Raw EEG Data\n%Sample Rate = 128.0 Hz", columns)
    assert_trials(load(path, marker="Aux 0", **EVENTS), np.arange(16) != 2)


def test_emotivpro_marks_both_ends_of_an_interval(tmp_path):
    index, value, power = np.full((3, len(ROWS)), np.nan)
    index[S.onsets], index[S.onsets + 100] = np.arange(1, 17), -np.arange(1, 17)
    value[S.onsets] = value[S.onsets + 100] = S.labels + 1
    power[::16] = ROWS[::16] % 7
    title = (
        "title:a, start timestamp:1600000000.0, sampling rate:eeg_128;mot_32, samples:4224\n"
        f"Timestamp,EEG.Counter,{','.join(f'EEG.{name}' for name in S.channels)},EEG.RawCq,"
        "MarkerIndex,MarkerValueInt,EEG.MarkerHardware,POW.AF3.Theta,MC.Action,FE.BlinkWink"
    )
    spare = ROWS % 500, index, value, 0 * ROWS, power, power, power
    path = table(tmp_path / "a.csv", title, TIMES, ROWS % 128, S.data.T + 4200, *spare)
    path.write_text(path.read_text().replace("nan", ""))
    assert_trials(load(path, **EVENTS))


def test_testbench_names_its_columns_in_the_title(tmp_path):
    labels = f"COUNTER INTERPOLATED {' '.join(S.channels)} GYROX MARKER"
    title = f"title:a, recorded:15.03.18, sampling:128, subject:b, labels:{labels}, chan:8"
    path = table(tmp_path / "a.csv", title, ROWS % 129, 0 * ROWS, S.data.T, ROWS % 50, stim_of())
    assert_trials(load(path, **EVENTS))


@pytest.mark.parametrize("name", ["EMGright", "HEOGli", "Resp", "AccX", "Battery Level", "Counter"])
def test_other_sensors_are_not_eeg(name):
    raw = as_raw().rename_channels({S.channels[1]: name})
    assert load(raw, **EVENTS).account.left_out.keys() == {name}


def test_a_column_that_could_hold_the_events_is_pointed_out(tmp_path):
    header, *rows = csv_rows()
    path = save_csv(tmp_path / "a.csv", [[*header[:-1], "Direction"], *rows])
    with pytest.raises(InputError, match=r"no events.* Direction \(1, 2\)"):
        load(path, **EVENTS)


def test_a_bad_time_gets_its_line(tmp_path):
    rows = csv_rows()
    for wrong in ("soon", ""):
        rows[700][0] = wrong
        with pytest.raises(InputError, match="line 701, column time"):
            load(save_csv(tmp_path / "a.csv", rows), **EVENTS)


def test_when_no_trial_is_left_the_message_counts_the_reasons():
    raw = as_raw()
    raw.annotations.append(0, 33, "Bad cable")
    with pytest.raises(InputError, match=r"none of its 16 trials.*Dropped 16 .*annotated as bad"):
        load(raw, drop_bad=True, **EVENTS)


@pytest.mark.parametrize("seed", range(5))
def test_bad_spans_drop_what_mne_drops(seed):
    rng, raw = np.random.default_rng(seed), as_raw()
    raw.annotations.append(rng.uniform(0, 30, 6), rng.choice([0, 0.3, 2], 6), "bAd thing")
    events = np.c_[S.onsets, 0 * S.labels, S.labels + 1]
    epochs = mne.Epochs(raw, events, None, 0, 127 / 128, None, preload=True, verbose="error")
    assert load(raw, drop_bad=True, **EVENTS).onsets.tolist() == epochs.events[:, 0].tolist()


def test_events_may_lie_beside_a_fif_file(tmp_path):
    path = save_fif(tmp_path / "a_raw.fif", as_raw().set_annotations(None))
    mne.write_events(tmp_path / "a-eve.fif", np.c_[S.onsets, 0 * S.labels, S.labels + 1])
    assert_same(load(path, **EVENTS))
    with pytest.raises(InputError, match="holds MNE's events"):
        load(tmp_path / "a-eve.fif")


def test_a_marker_just_after_the_last_sample_is_no_truncation(tmp_path):
    path = save_brainvision(tmp_path / "a.vhdr")
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write(f"Mk99=Comment,stop,{len(ROWS) + 20},1,0\n")
    assert_same(load(path, **EVENTS), microvolts=1e-3)


def test_an_eeglab_epoch_takes_the_class_of_its_own_cue_and_not_its_neighbour_s(tmp_path):
    kinds = [[str(label + 1), str(2 - label)] for label in S.labels]
    events = [
        (kind, 128.0 * n + 1 + 64 * later, n + 1)
        for n, pair in enumerate(kinds)
        for later, kind in enumerate(pair)
    ]
    epochs = [
        ([2 * n + 1, 2 * n + 2], np.array(pair, object), np.array([0.0, 500.0], object))
        for n, pair in enumerate(kinds)
    ]

    def records(rows, *fields):
        return np.array(rows, dtype=[(field, object) for field in fields])

    fields = {"nbchan": 4, "pnts": 128, "trials": 16, "srate": 128.0, "xmin": 0, "xmax": 127 / 128}
    fields |= {
        "data": epochs_of().transpose(1, 2, 0),
        "chanlocs": records([(name,) for name in S.channels], "labels"),
        "event": records(events, "type", "latency", "epoch"),
        "epoch": records(epochs, "event", "eventtype", "eventlatency"),
    }
    savemat(tmp_path / "a.set", fields)
    assert_trials(load(tmp_path / "a.set", events=EVENTS["events"]))


def test_joins_survive_convert(tmp_path):
    for run in (1, 2):
        save_fif(tmp_path / f"lab/s1_run{run}_raw.fif")
    convert(tmp_path / "lab", out=tmp_path / "ny", options=EVENTS)
    before, after = (load(tmp_path / name, **EVENTS | {"window": "0,4"}) for name in ("lab", "ny"))
    assert after.onsets.tolist() == before.onsets.tolist() and len(after.onsets) < 32


@pytest.mark.parametrize("rounded", [lambda x: (x + 3e4).astype(np.float32), np.round, np.trunc])
def test_rounding_hides_no_lost_rank_and_invents_none(rounded):
    assert check_for_method(altered(data=rounded(5 * S.data)), Method()) == []
    lost = altered(data=rounded(5 * (S.data - S.data.mean(axis=0))))
    assert "rank 3" in check_for_method(lost, Method())[0]


@pytest.mark.slow
def test_ny_and_simulated_data_need_neither_mne_nor_pandas(tmp_path):
    script = (
        "import sys; from harness.data.sources import discover; "
        "discover(sys.argv[1])[0].load(); discover()[0].load(); "
        "assert not {'mne', 'pandas', 'h5py', 'pyxdf'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script, save_ny(tmp_path).parent], check=True)


@pytest.mark.parametrize(
    ("before", "eeg", "after"), [(1, 8, 13), (1, 4, 1), (0, 8, 9), (1, 16, 13)]
)
def test_brainflow_s_boards_keep_their_own_rate(tmp_path, before, eeg, after):
    signal, spare = np.vstack([S.data * n for n in range(1, 5)])[:eeg], np.ones((len(ROWS), after))
    columns = *[ROWS % 256] * before, signal.T, spare, 1.6e9 + ROWS / 250.46, stim_of()
    session = load(table(tmp_path / "a.csv", "", *columns, delimiter="\t"), **EVENTS)
    assert (
        session.sfreq == 250 and session.onsets.tolist() == S.onsets[: len(session.onsets)].tolist()
    )
    np.testing.assert_allclose(session.data, signal, atol=1e-6)
    assert "BrainFlow" in " ".join(session.warnings)


def test_a_table_with_no_header_and_no_counter_is_not_taken_for_a_board_s(tmp_path):
    path = table(tmp_path / "a.csv", "", S.data.T, S.data[:2].T, TIMES, stim_of())
    with pytest.raises(InputError, match="Add the header"):
        load(path, **EVENTS)


def test_muse_lsl_s_header_may_lack_the_markers(tmp_path):
    rows = [["timestamps", "TP9", "AF7", "AF8", "TP10"], *csv_rows()[1:]]
    rows[1:12] = [row[:-1] for row in rows[1:12]]
    assert_trials(load(save_csv(tmp_path / "a.csv", rows), **EVENTS))


def test_mind_monitor_gives_each_event_a_row(tmp_path):
    rows = [["TimeStamp", *(f"RAW_{name}" for name in S.channels), "Elements"]]
    for time, *values, tag in csv_rows()[1:]:
        events = ["/muse/elements/blink"] * 2 + [f"/Marker/{tag}"]
        rows += [[time, "", "", "", "", event] for event in events if tag != "0"]
        rows.append([time, *values])
    assert_trials(load(save_csv(tmp_path / "a.csv", rows), **EVENTS))


def test_a_summary_of_each_second_is_no_recording(tmp_path):
    rows = csv_rows()[:60]
    for second, row in enumerate(rows[1:]):
        row[0] = f"2020-01-02 10:00:{second:02}.090"
    with pytest.raises(InputError, match="1 rows a second, too few"):
        load(save_csv(tmp_path / "a.csv", rows), **EVENTS)


def test_an_unfinished_last_line_is_left_out_with_a_warning(tmp_path):
    path = save_csv(tmp_path / "a.csv")
    path.write_text(path.read_text() + "1033.000,4.5,-")
    session = load(path, **EVENTS)
    assert_same(session)
    assert "ends within a line" in session.warnings[0]


@pytest.mark.parametrize(("name", "counted"), [("CNT", ROWS), ("time", ROWS / 0.128)])
def test_a_counter_or_bare_milliseconds_show_a_loss(tmp_path, name, counted):
    columns = np.delete(
        np.c_[S.data.T, counted, stim_of()], S.onsets[2] + np.arange(50, 70), axis=0
    )
    path = table(tmp_path / "a.csv", f"a,b,c,d,{name},Trigger", columns)
    assert_trials(load(path, sfreq=128, **EVENTS), np.arange(16) != 2)


def test_a_slower_sensor_among_numbered_channels_is_not_eeg(tmp_path):
    held, padded = S.data[0, ROWS // 10 * 10], S.data[1] * (ROWS % 10 == 0)
    title = f"time,{','.join(f'Channel {n}' for n in range(6))},Marker"
    session = load(
        table(tmp_path / "a.csv", title, TIMES, S.data.T, held, padded, stim_of()), **EVENTS
    )
    assert_trials(session)
    assert "slower sensor" in session.account.left_out["Channel 5"]


@pytest.mark.slow
def test_openvibe_1_keeps_its_events_in_a_second_file(tmp_path):
    title = f"Time (s);{';'.join(S.channels)};Sampling Rate"
    path = table(tmp_path / "signal-1.csv", title, ROWS / 128, S.data.T, delimiter=";")
    first, second, *rest = path.read_text().split("\n")
    path.write_text("\n".join([first, f"{second};128", *rest]))
    with pytest.raises(InputError, match=r"no events.* second file"):
        load(tmp_path, **EVENTS)
    listed = S.onsets / 128, S.labels + 1, 0 * S.labels
    table(tmp_path / "stimulations-1.csv", "Time (s);Identifier;Duration", *listed, delimiter=";")
    assert_trials(load(tmp_path, **EVENTS))
    (tmp_path / "stimulations-1.csv").rename(tmp_path / "cues.csv")
    assert_trials(load(tmp_path, marker="cues.csv", **EVENTS))


def test_a_bids_table_stands_for_the_triggers_and_may_use_older_names(tmp_path):
    raw, folder = as_raw().set_annotations(None), tmp_path / "sub-1/eeg"
    info = mne.create_info(["STI"], 128, "stim")
    early = mne.io.RawArray([np.roll(stim_of(), -9)], info, verbose="error")
    save_fif(folder / "sub-1_task-a_eeg.fif", raw.add_channels([early], force_update_info=True))
    (tmp_path / "dataset_description.json").write_text("{}")
    rows = (f"{at / 128}\tcue\t{y + 1}\n" for at, y in zip(S.onsets, S.labels, strict=True))
    title = "onset\tevent_type\tevent_value\n"
    (folder / "sub-1_task-a_events.tsv").write_text(title + "".join(rows))
    assert_same(load(tmp_path, **EVENTS))


def test_a_table_with_no_header_may_be_saved_again_by_a_spreadsheet(tmp_path):
    columns = ROWS % 256, S.data.T, np.zeros((len(ROWS), 8)), TIMES, stim_of()
    path = table(tmp_path / "a.csv", "", *columns, delimiter=";")
    path.write_text(path.read_text().replace(".", ",").replace("\n", ";\n"))
    assert_trials(load(path, **EVENTS))


@pytest.mark.parametrize("stated", ["", "Codepage=ANSI"])
def test_an_encoding_reaches_brainvision_s_header_and_markers(tmp_path, stated):
    header = save_brainvision(tmp_path / "запись.vhdr")
    changes = {"Codepage=UTF-8": stated, "=Cz,": "=Цз,", "S  1": "левая", "S  2": "правая"}
    for path in (header, header.with_suffix(".vmrk")):
        text = path.read_text(encoding="utf-8")
        for old, new in changes.items():
            text = text.replace(old, new)
        path.write_text(text, encoding="cp1251")
    found = load(
        header, events="левая=left_hand,правая=right_hand", window="0,1", encoding="cp1251"
    )
    assert_same(found, altered(channels=("C3", "Цз", "C4", "FC3")), microvolts=1e-3)
