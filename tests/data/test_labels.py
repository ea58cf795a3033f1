"""Labels where people keep them, BCI2000's files, and options that apply to nothing."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import harness
from harness.errors import InputError
from tests.data.recordings import (
    EVENTS,
    HANDS,
    altered,
    as_raw,
    assert_same,
    csv_rows,
    epochs_of,
    load,
    save_brainvision,
    save_csv,
    save_edf,
    save_fif,
    small,
    stim_of,
)

S = small()
CODES = S.labels + 1
WORDS = [HANDS[label].replace("_", " ") for label in S.labels]


def lines(cells, title=""):
    return title + "".join(f"{cell}\n" for cell in cells)


def records(rows, *fields):
    return np.array(rows, dtype=[(field, object) for field in fields])


def graz_raw(cue="783", start="768", rejected=(), seconds=0):
    raw = as_raw(names=(cue, cue) if isinstance(cue, str) else cue)
    raw.annotations.append(S.onsets / 128 - 0.5, 0, start)
    raw.annotations.append(S.onsets[list(rejected)] / 128 - 0.5, seconds, ["1023"] * len(rejected))
    return raw


LABEL_FILES = {
    "a.mat": lambda path: savemat(path, {"classlabel": CODES[:, None].astype(np.uint8)}),
    "several.mat": lambda path: savemat(path, {"labels": CODES, "block": np.arange(16) // 4}),
    "chosen.mat:b": lambda path: savemat(path, {"a": 3 - CODES, "b": CODES}),
    "one-hot.npy": lambda path: np.save(path, np.eye(2)[S.labels] @ [1, 2]),
    "a.npz": lambda path: np.savez(path, WORDS),
    "column.txt": lambda path: np.savetxt(path, CODES),
    "row.txt": lambda path: path.write_text(" ".join(map(str, CODES))),
    "row.csv": lambda path: path.write_text(", ".join(WORDS)),
    "words.txt": lambda path: path.write_text(lines(WORDS)),
    "titled.csv": lambda path: path.write_text(lines(WORDS, "Day 1\n\nside\n"), "utf-16"),
    "table.csv": lambda path: pd.DataFrame({"rt": CODES / 7, "Label": CODES}).to_csv(path, sep=";"),
}


@pytest.mark.parametrize("name", LABEL_FILES)
def test_labels_may_lie_in_a_second_file(tmp_path, name):
    LABEL_FILES[name](tmp_path / name.partition(":")[0])
    assert_same(load(graz_raw(), labels=tmp_path / name, **EVENTS))


def test_a_count_that_does_not_match_is_refused_with_both(tmp_path):
    labels = tmp_path / "labels.txt"
    labels.write_text(lines(CODES))
    with pytest.raises(InputError, match=r"has 16 labels, but .* has 32 cues.* --cues"):
        load(graz_raw("go", "1"), labels=labels, **EVENTS)
    assert_same(load(graz_raw("go", "1"), labels=labels, cues="go", **EVENTS))
    savemat(tmp_path / "a.mat", {"EEG": epochs_of()[:15].transpose(1, 2, 0)})
    with pytest.raises(InputError, match=r"has 16 labels, but .* 4 × 128 × 15"):
        load(tmp_path, labels="labels.txt", sfreq=128)
    with pytest.raises(InputError, match="for one recording, and 2 were given"):
        load([graz_raw(), graz_raw()], labels=labels, **EVENTS)


def test_a_sheet_gives_each_run_its_labels(tmp_path):
    save_fif(tmp_path / "a_raw.fif", graz_raw(rejected=[2]))
    (tmp_path / "a.txt").write_text(lines(CODES))
    (tmp_path / "sheet.csv").write_text("file,labels\na_raw.fif,a.txt\n")
    session = load(None, sheet=tmp_path / "sheet.csv", drop_bad=True, **EVENTS)
    assert session.labels.tolist() == np.delete(S.labels, 2).tolist()


@pytest.mark.parametrize("seconds", [0, 1.5])
@pytest.mark.parametrize("window", ["0,1", "0.25,1", "-0.4,1"])
def test_graz_s_1023_marks_its_own_trial_as_bad(seconds, window):
    raw = graz_raw(("769", "770"), rejected=[0, 5, 15], seconds=seconds)
    options = {"events": "769=left_hand,770=right_hand", "window": window}
    assert "Kept 3 trials" in load(raw, **options).warnings[0]
    session = load(raw, drop_bad=True, **options)
    assert (session.onsets - session.offset).tolist() == np.delete(S.onsets, [0, 5, 15]).tolist()


def test_elsewhere_1023_is_a_code_like_any_other():
    assert_same(load(graz_raw(("1", "2"), "9", rejected=[3]), drop_bad=True, **EVENTS))


def save_set(path, data, events, **fields):
    chanlocs = records([(name,) for name in S.channels], "labels")
    about = {"nbchan": 4, "pnts": data.shape[1], "trials": 1, "srate": 128.0, "xmin": 0.0}
    savemat(path, about | {"data": data, "chanlocs": chanlocs, "event": events} | fields)
    return path


@pytest.mark.parametrize("responses_have_it", [False, True])
def test_the_class_may_be_a_field_of_eeglab_s_events(tmp_path, responses_have_it):
    events = []
    for onset, code in zip(S.onsets + 1.0, CODES, strict=True):
        events += [("cue", onset, code), ("rt", onset + 60, code if responses_have_it else [])]
    path = save_set(tmp_path / "a.set", S.data, records(events, "type", "latency", "side"))
    names = "cue/1=left_hand,cue/2=right_hand" if responses_have_it else EVENTS["events"]
    assert_same(load(path, marker="Side", events=names, window="0,1"))
    with pytest.raises(InputError, match=r"Did you mean side.* type, latency, side"):
        load(path, marker="sides", **EVENTS)


def test_an_eeglab_epoch_takes_the_field_of_its_own_cue(tmp_path):
    events = [("cue", 128.0 * n + 1 + later, n + 1) for n in range(16) for later in (0, 64)]
    epochs = [
        (
            [2 * n + 1, 2 * n + 2],
            *(np.array(v, object) for v in (["cue"] * 2, [0, 500], [c, 3 - c])),
        )
        for n, c in enumerate(CODES)
    ]
    path = save_set(
        tmp_path / "a.set",
        epochs_of().transpose(1, 2, 0),
        records(events, "type", "latency", "epoch"),
        epoch=records(epochs, "event", "eventtype", "eventlatency", "eventside"),
        trials=16,
        xmax=127 / 128,
    )
    assert load(path, marker="side").labels.tolist() == S.labels.tolist()


def test_the_class_may_be_in_the_metadata_of_epochs():
    metadata = pd.DataFrame({"rt": CODES / 7, "side": [None, *WORDS[1:]]})
    info = mne.create_info(list(S.channels), 128, "eeg")
    epochs = mne.EpochsArray(epochs_of() * 1e-6, info, metadata=metadata, verbose="error")
    session = load(epochs, marker="side")
    assert session.classes == HANDS and session.labels.tolist() == S.labels[1:].tolist()
    assert session.warnings == ("Dropped 1 trials that have no label in side.",)
    np.testing.assert_allclose(np.diff(epochs_of(session)), np.diff(epochs_of()[1:]), atol=1e-9)
    with pytest.raises(InputError, match=r"no column hand .* rt, side"):
        load(epochs, marker="hand")


@pytest.mark.parametrize("pattern", ["S?", "S ?", "s*", "?", "Stimulus/S*"])
def test_a_pattern_works_as_its_single_names_do(tmp_path, pattern):
    path = save_brainvision(tmp_path / "a.vhdr")
    found = load(path, events=f"{pattern}=left_hand,S2=right_hand", window="0,1")
    assert_same(found, microvolts=1e-3)


@pytest.mark.parametrize("idle", [0, 0xFF00])
def test_a_pattern_finds_the_codes_of_a_trigger_as_their_names_do(idle):
    codes = np.zeros(S.data.shape[1], int)
    for number, onset in enumerate(S.onsets):
        codes[onset : onset + 60] = 10 * CODES[number] + number % 2
        codes[onset + 20 : onset + 30] += 64  # A button.
    data, options = (S.data, codes + idle), {"sfreq": 128, "window": "0,1"}
    by_name = load(data, events="10=a,11=a,20=b,21=b", **options)
    assert by_name.onsets.tolist() == S.onsets.tolist()
    assert_same(load(data, events="1?=a,2?=b", **options), by_name)


def save_bci2000(path, states, gain="0.015625", rate="128Hz"):
    """states: (bits, values) by name. They are packed with no regard to bytes, as BCI2000 does."""
    packed, layout, used = np.zeros(S.data.shape[1], np.uint64), "", 0
    for name, (bits, values) in ({"Running": (1, 1)} | states).items():
        packed |= np.uint64(values) << np.uint64(used)
        layout += f"{name} {bits} 0 {used // 8} {used % 8}\r\n"
        used += bits
    body = (
        f"[ State Vector Definition ] \r\n{layout}[ Parameter Definition ] \r\n"
        f"Source:Signal%20Properties int SamplingRate= {rate} 256Hz 1 % // sample rate\r\n"
        f"Source list ChannelNames= 4 {' '.join(S.channels)} // names\r\n"
        f"Source floatlist SourceChGain= 4 {' '.join([gain] * 4)} 0.003 % % // gains\r\n"
        "Source floatlist SourceChOffset= { a b c d } 100 0 -7 0 0 % % // offsets\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 4 StatevectorLen= 8 DataFormat= int32\r\n"
    frames = np.zeros(len(packed), [("signal", "<i4", 4), ("states", "<u8")])
    frames["signal"], frames["states"] = S.data.T * 64 + [100, 0, -7, 0], packed
    header = first.format(len(first.format(0) + body)) + body
    path.write_bytes(header.encode() + frames.tobytes())
    return path


def held(codes):
    return np.convolve(stim_of(tags=codes), np.ones(40, int))[: S.data.shape[1]]


needs_mne_s_reader = pytest.mark.skipif(
    not hasattr(mne.io, "read_raw_bci2k"), reason="this MNE does not read BCI2000"
)


@needs_mne_s_reader
@pytest.mark.parametrize("state", ["StimulusCode", "TargetCode"])
@pytest.mark.parametrize("gain", ["0.015625", "0.015625muV", "1.5625e-5mV"])
def test_bci2000_s_counts_become_microvolts(tmp_path, state, gain):
    save_bci2000(tmp_path / "a.dat", {state: (16, held((1, 2)))}, gain, "0.128kHz")
    (tmp_path / "electrodes.dat").write_text("1 2 3")
    assert_same(load(tmp_path, **EVENTS))


@needs_mne_s_reader
def test_a_speller_s_targets_need_no_events(tmp_path):
    states = {"StimulusCode": (16, held((3, 300))), "StimulusType": (1, held((0, 1)))}
    path, expected = save_bci2000(tmp_path / "a.dat", states), ("nontarget", "target")
    assert_same(load(path, window="0,1"), altered(classes=expected))
    assert_same(load(path, marker="StimulusType", events="0=left_hand,1=right_hand", window="0,1"))
    with pytest.raises(InputError, match=r"no state Code.* Running, StimulusCode, StimulusType"):
        load(path, marker="Code", **EVENTS)
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match="truncated"):
        load(path, window="0,1")


@pytest.mark.parametrize("signal", [np.int16(S.data.T * 64), S.data.T * 64, S.data.T])
def test_what_load_bcidat_returns_is_calibrated_once(tmp_path, signal):
    parameters = {
        "SamplingRate": {"Value": np.array(["128Hz"], object), "NumericValue": 128},
        "SourceChGain": {"NumericValue": np.full(4, 1 / 64)},
        "ChannelNames": {"Value": np.array(S.channels, object), "NumericValue": [np.nan] * 4},
    }
    states = {"StimulusCode": np.uint8(held((1, 2))), "Running": np.ones(len(signal), np.uint8)}
    savemat(tmp_path / "a.mat", {"signal": signal, "states": states, "parameters": parameters})
    assert_same(load(tmp_path, **EVENTS))


@pytest.mark.parametrize(
    ("option", "value", "applies_to_a_table"),
    [
        ("sfreq", 128, True),
        ("mask", 255, True),
        ("encoding", "cp1251", True),
        ("signal", "x", False),
        ("axes", "channels,samples", False),
        ("drop_bad", True, False),
        ("cues", "783", False),
        ("accept_licence", True, False),
    ],
)
def test_an_option_that_applies_to_no_file_is_named(tmp_path, option, value, applies_to_a_table):
    def named():
        plan = harness.dry_run(tmp_path, options=EVENTS | {option: value})
        return [text.split()[0] for s in plan.sessions for text in s.warnings if "effect" in text]

    save_edf(tmp_path / "a.edf")
    assert named() == [f"--{option.replace('_', '-')}"]
    save_csv(tmp_path / "b.csv", csv_rows())
    assert bool(named()) != applies_to_a_table


def test_options_that_simulated_data_ignores_are_named_by_crval():
    result = harness.crval(engine="numpy", folds=2, options={"marker": "a", "unit": "V"})
    assert [text.split()[0] for text in result.warnings] == ["--unit", "--marker"]
