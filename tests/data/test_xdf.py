import struct

import numpy as np
import pytest

from harness.errors import InputError
from tests.data.recordings import EVENTS, assert_same, load, small

S = small()
TIMES = 100 + np.arange(S.data.shape[1]) / 128
CUES = [[str(label + 1)] for label in S.labels]


def chunk(tag, number, content):
    return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content


def stream(number, name, kind, times, samples, sfreq=0, labels=(), offset=0.0):
    is_text = isinstance(samples[0][0], str)
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{sfreq}</nominal_srate>"
        f"<channel_count>{len(samples[0])}</channel_count><desc><channels>{channels}</channels>"
        f"</desc><channel_format>{'string' if is_text else 'double64'}</channel_format></info>"
    )
    body = b"".join(
        struct.pack("<Bd", 8, time - offset)
        + (
            b"".join(struct.pack("<BB", 1, len(text)) + text.encode() for text in sample)
            if is_text
            else np.asarray(sample, "<f8").tobytes()
        )
        for time, sample in zip(times, samples, strict=True)
    )
    clock = [chunk(4, number, struct.pack("<2d", at - offset, offset)) for at in (100, 120, 140)]
    samples = chunk(3, number, struct.pack("<BI", 4, len(times)) + body)
    return b"".join([chunk(2, number, header.encode()), samples, *clock, chunk(6, number, b"<i/>")])


def eeg(number=1, name="Amp", kept=slice(None)):
    jitter = np.random.default_rng(0).normal(0, 0.002, len(TIMES))
    return stream(number, name, "EEG", (TIMES + jitter)[kept], S.data.T[kept], 128, S.channels)


def cues(number=2, name="Cues", samples=CUES):
    return stream(number, name, "Markers", TIMES[S.onsets], samples, offset=500)


def save(folder, *streams):
    (folder / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    return folder / "a.xdf"


def test_markers_on_another_clock_find_their_samples_among_other_streams(tmp_path):
    battery = stream(3, "Battery", "Status", TIMES[:2], [[0.93], [0.92]])
    keys = stream(4, "Keys", "Markers", TIMES[:2], [["space"], ["escape"]])
    assert_same(load(save(tmp_path, battery, cues(), keys, eeg()), **EVENTS))


def test_lost_samples_move_no_later_marker(tmp_path):
    kept = np.r_[: S.onsets[3] + 50, S.onsets[3] + 150 : len(TIMES)]
    session = load(save(tmp_path, eeg(kept=kept), cues()), **EVENTS)
    assert kept[session.onsets].tolist() == np.delete(S.onsets, 3).tolist()


def test_a_pattern_chooses_markers_that_hold_commas(tmp_path):
    texts = [[f"cue,{label},trial {n}"] for n, label in enumerate(S.labels)]
    path = save(tmp_path, eeg(), cues(samples=texts))
    assert_same(load(path, events="cue?0*=left_hand,cue?1*=right_hand", window="0,1"))


def test_several_streams_are_listed_with_the_option_that_chooses(tmp_path):
    path = save(tmp_path, eeg(), eeg(3, "Other"), cues(), cues(4, "Echo"))
    with pytest.raises(InputError, match=r"Amp .* Other .* --signal"):
        load(path, **EVENTS)
    with pytest.raises(InputError, match=r"Cues.* Echo.* --marker"):
        load(path, signal="Amp", **EVENTS)
    assert_same(load(path, signal="Amp", marker="Cues", **EVENTS))


def test_a_sound_file_is_not_called_damaged_and_a_cut_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no events"):
        load(save(tmp_path, eeg()), **EVENTS)
    with pytest.raises(InputError, match="truncated"):
        load(save(tmp_path, cues(), eeg()[:50_000]), **EVENTS)


def test_a_chunk_cannot_claim_more_samples_than_it_holds(tmp_path):
    huge = chunk(3, 1, struct.pack("<BI", 4, 2**31))
    with pytest.raises(InputError, match="claims 2,147,483,648 samples"):
        load(save(tmp_path, eeg(), huge), **EVENTS)


def test_json_markers_are_named_without_their_running_numbers(tmp_path):
    texts = [
        [f'{{"kind": "cue", "at": {{"trial": {n}, "side": {y}}}}}'] for n, y in enumerate(S.labels)
    ]
    path = save(tmp_path, eeg(), cues(samples=texts))
    with pytest.raises(InputError, match=r"cue/side 0 \(8 times\), cue/side 1 \(8 times\)\."):
        load(path)
    assert_same(load(path, events="side 0=left_hand,side 1=right_hand", window="0,1"))
