"""One small recording, and ways to save it that do not go through the package's writer."""

import struct
from dataclasses import replace
from functools import cache

import numpy as np
import yaml

from harness.data.simulate import simulate_session
from harness.data.sources import discover

HANDS = ("left_hand", "right_hand")
EVENTS = {"events": "1=left_hand,2=right_hand", "window": "0,1"}


@cache
def small():
    """4 channels at 128 Hz for 33 s, with 8 trials of 1 s for each hand."""
    return simulate_session(channels=4, trials=8, seconds=1, effect=0.8, seed=3)


@cache
def another(seed=4):
    """The trials of `small` on other samples, so that the two are not one recording."""
    noise = simulate_session(channels=4, trials=8, seconds=1, effect=0, seed=seed)
    return altered(data=noise.data)


def altered(**fields):
    return replace(small(), **fields)


def stim_of(session=None, tags=(1, 2)):
    session = session or small()
    stim = np.zeros(session.data.shape[1], dtype=int)
    stim[session.onsets] = np.array(tags)[session.labels]
    return stim


def load(data, **options):
    (source,) = discover(data, options=options)
    return source.load()


def assert_same(found, expected=None, *, microvolts=1e-9):
    expected = expected or small()
    assert found.channels == expected.channels
    assert (found.sfreq, found.length) == (expected.sfreq, expected.length)
    assert found.classes == expected.classes
    assert found.onsets.tolist() == expected.onsets.tolist()
    assert found.labels.tolist() == expected.labels.tolist()
    assert found.data.dtype == np.float64
    np.testing.assert_allclose(found.data, expected.data, rtol=0, atol=microvolts)


def description(**stim):
    return {
        "id": {"database": "Lab", "condition": "Calm", "subject": 7, "session": 2},
        "acquisition": {"samplingrate": 128, "sensors": list(small().channels)},
        "stim": {"labels": {"left_hand": 1, "right_hand": 2}, "offset": 0, "windowlength": 128}
        | stim,
    }


def save_ny(folder, info=None, **arrays):
    folder.mkdir(parents=True, exist_ok=True)
    arrays = {"data": small().data.T, "stim": stim_of()} | arrays
    np.savez(folder / "one.npz", **{k: v for k, v in arrays.items() if v is not None})
    (folder / "one.yml").write_text(yaml.safe_dump(info or description()))
    return folder / "one.npz"


def csv_rows(session=None):
    session = session or small()
    times = 1000 + np.arange(session.data.shape[1]) / session.sfreq
    rows = zip(times, session.data.T.tolist(), stim_of(session), strict=True)
    return [
        ["time", *session.channels, "Marker"],
        *([f"{time:.3f}", *map(str, values), str(tag)] for time, values, tag in rows),
    ]


def csv_text(rows=None, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows or csv_rows())


def save_csv(path, rows=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(csv_text(rows), encoding="utf-8")
    return path


def as_raw(session=None, names=("1", "2")):
    import mne

    session = session or small()
    info = mne.create_info(list(session.channels), session.sfreq, "eeg")
    raw = mne.io.RawArray(session.data * 1e-6, info, verbose="error")
    texts = [names[label] for label in session.labels]
    return raw.set_annotations(mne.Annotations(session.onsets / session.sfreq, 0, texts))


def save_fif(path, raw=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    (raw or as_raw()).save(path, fmt="double", verbose="error")
    return path


def save_brainvision(path, session=None):
    import pybv

    session = session or small()
    pybv.write_brainvision(
        data=session.data * 1e-6,
        sfreq=session.sfreq,
        ch_names=list(session.channels),
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.column_stack([session.onsets, session.labels + 1]),
    )
    return path


def save_edf(path, session=None, *, unit="uV", scale=1.0, extra=()):
    import edfio

    session = session or small()
    bdf = path.suffix == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    channels = [
        (n, row * scale, unit) for n, row in zip(session.channels, session.data, strict=True)
    ]
    signals = [
        signal(row, 128, label=name, physical_dimension=dimension)
        for name, row, dimension in [*channels, *extra]
    ]
    notes = [
        edfio.EdfAnnotation(onset / 128, None, str(label + 1))
        for onset, label in zip(session.onsets.tolist(), session.labels, strict=True)
    ]
    file(signals, annotations=notes).write(path)
    return path


def save_gdf(path):
    """GDF 1.25, in records of one second of 16-bit values at 64 steps to the microvolt."""
    session = small()
    count, records = len(session.channels), session.data.shape[1] // 128
    header = b"GDF 1.25" + b" " * 160 + b"2020010100000000"
    header += struct.pack("<q44xq3I", 256 * (count + 1), records, 1, 1, count)
    header += b"".join(name.encode().ljust(16) for name in session.channels)
    header += b" " * 80 * count + b"uV      " * count
    for code, value in [("d", -500), ("d", 500), ("q", -32000), ("q", 32000)]:
        header += struct.pack(f"<{code}", value) * count
    header += b" " * 80 * count + struct.pack("<i", 128) * count + struct.pack("<i", 3) * count
    blocks = (session.data * 64).astype("<i2").reshape(count, records, 128).transpose(1, 0, 2)
    events = struct.pack("<4BI", 1, 128, 0, 0, len(session.onsets))
    events += (session.onsets + 1).astype("<u4").tobytes()
    events += (session.labels + 1).astype("<u2").tobytes()
    path.write_bytes(header + b" " * 32 * count + blocks.tobytes() + events)
    return path


def save_eeglab(path):
    from scipy.io import savemat

    session = small()
    events = [(str(n + 1), at + 1.0) for at, n in zip(session.onsets, session.labels, strict=True)]
    session.data.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    fields = {
        "data": path.with_suffix(".fdt").name,
        "nbchan": len(session.channels),
        "pnts": session.data.shape[1],
        "trials": 1,
        "srate": session.sfreq,
        "xmin": 0.0,
        "chanlocs": np.array([(n,) for n in session.channels], dtype=[("labels", object)]),
        "event": np.array(events, dtype=[("type", object), ("latency", object)]),
    }
    savemat(path, fields)
    return path


def epochs_of(session=None):
    session = session or small()
    return np.stack([session.data[:, at : at + session.length] for at in session.onsets])
