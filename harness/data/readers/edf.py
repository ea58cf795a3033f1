"""EDF and BDF, through MNE. Each channel has its own rate and unit."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from harness.data.assemble import RecordedRun
from harness.data.channels import Channel
from harness.data.limits import check_shape
from harness.data.options import ReadOptions
from harness.data.readers import bids
from harness.data.readers.raw import open_with_mne, samples_of, signals_of_raw
from harness.data.text import damaged, parsing, truncated
from harness.errors import InputError

KIND = "an EDF or BDF file"
BLOCK = 256
# Within the per-signal part of the header, the bytes per signal that precede these fields.
BEFORE_UNITS, BEFORE_SAMPLE_COUNTS = 96, 216
_MOST_CODES = 256


class _Header(NamedTuple):
    """counts: each signal's samples in a record. width: bytes in a sample."""

    fixed: bytes
    labels: list[bytes]
    units: list[str]
    counts: list[int]
    records: int
    width: int


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    header = check_whole(path)
    if all(label.endswith(b"DF Annotations") for label in header.labels):
        raise InputError(f"{path} holds annotations and no signal. Give the recording itself.")
    if header.fixed[193:197] == b"DF+D":
        _check_unbroken(path, header)
    raw, warnings = _open(path, header)
    layout = raw._raw_extras[0]
    counts = [header.counts[index] for index in layout["sel"]]
    channels = [
        described(
            name, raw.info["sfreq"] * count / max(counts), header.units[index], options
        )._replace(scale=float(scale))
        for name, index, count, scale in zip(
            raw.ch_names, layout["sel"], counts, layout["units"], strict=True
        )
    ]

    def values(rows: list[int]) -> np.ndarray:
        if counts[rows[0]] == max(counts):
            return samples_of(path, raw, rows)
        # MNE would resample them to the rate of the fastest channel.
        wanted = [raw.ch_names[row] for row in rows]
        return samples_of(path, _open(path, header, include=wanted)[0], wanted)

    def trigger(row: int) -> np.ndarray:
        physical = values([row])[0] / channels[row].scale
        return trigger_codes(physical, layout["cal"][row], layout["offsets"][row], header.width)

    signals = replace(
        signals_of_raw(str(path), raw, warnings=warnings),
        channels=channels,
        values=values,
        trigger=trigger,
        unit_from="assumed, as the file states none",
    )
    return bids.runs_of(path, signals, options)


def described(name: str, sfreq: float, unit: str, options: ReadOptions) -> Channel:
    """A channel of EDF or GDF. One with no unit, among others that have one, is no EEG."""
    kind = "stim" if name.lower() in ("status", "trigger") else ""
    return Channel(name, sfreq, kind, unit or ("" if options.unit else "not stated"))


def trigger_codes(physical: np.ndarray, gain: float, offset: float, width: int) -> np.ndarray:
    """A trigger's codes are its physical values, unless it was given the scale of the EEG."""
    digital = np.rint((physical - offset) / gain)
    if width == 3 and abs(gain) > 0.01:
        return digital
    levels, counts = np.unique(digital, return_counts=True)
    if len(np.unique(np.rint(physical))) < len(levels) <= _MOST_CODES:
        return digital - levels[counts.argmax()]
    return physical


def check_whole(path: Path) -> _Header:
    """Refuse a file that is shorter than its header says, or past the limits."""
    with path.open("rb") as file:
        fixed = file.read(BLOCK)
        records, signals = _whole(path, fixed[236:244]), _whole(path, fixed[252:256])
        if signals < 1:
            raise damaged(path, KIND, f"its header gives {signals} signals")
        labels = [file.read(16).strip() for _ in range(signals)]
        file.seek(BLOCK + BEFORE_UNITS * signals)
        units = [file.read(8).split(b"\0")[0].strip().decode("latin-1") for _ in labels]
        file.seek(BLOCK + BEFORE_SAMPLE_COUNTS * signals)
        counts = [_whole(path, file.read(8)) for _ in labels]
    if min(counts) < 0 or not any(counts):
        raise damaged(path, KIND, "its records hold no samples")
    size, width = path.stat().st_size, 3 if fixed[0] == 0xFF else 2
    expected = BLOCK * (signals + 1) + records * sum(counts) * width
    if size < expected:
        raise truncated(path, f"its header promises {expected:,} bytes, but it has {size:,}")
    # A recorder that was not stopped leaves -1 records; the file's size then gives their number.
    records = (size - BLOCK * (signals + 1)) // max(1, sum(counts) * width)
    check_shape(path, signals, records * sum(counts) // signals)
    return _Header(fixed, labels, units, counts, records, width)


def _open(path: Path, header: _Header, **keywords: Any) -> tuple[Any, tuple[str, ...]]:
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    # MNE would cut a trigger's value off, and so read a scaled 0.9999 as 0.
    read = partial(read, stim_channel=None, exclude_after_unique=True, **keywords)
    if (header.width == 3) != (path.suffix.lower() == ".bdf"):
        right = "bdf" if header.width == 3 else "edf"
        raise InputError(f"{path} is in the format {right.upper()}. Rename it to end in .{right}.")
    try:
        return open_with_mne(read, path, KIND)
    except InputError as error:
        # The standard asks for UTF-8 annotations, but older recorders write Latin-1.
        of_mne = error.__cause__
        if not (of_mne and isinstance(of_mne.__cause__, UnicodeDecodeError)):
            raise
        return open_with_mne(read, path, KIND, encoding="latin1")


def _whole(path: Path, field: bytes) -> int:
    text = field.split(b"\0")[0].strip()
    if not text.removeprefix(b"-").isdigit():
        raise damaged(path, KIND, "its header is cut short or holds text where a number belongs")
    return int(text)


def _check_unbroken(path: Path, header: _Header) -> None:
    """EDF+D may skip time between records, which MNE ignores: later events would be misplaced."""
    counts, stamps = header.counts, []
    labels = [label[1:] for label in header.labels]
    if b"DF Annotations" not in labels or header.records < 1:
        raise damaged(path, KIND, "it is marked as discontinuous, and no record gives its time")
    clock = labels.index(b"DF Annotations")
    with path.open("rb") as file:
        for record in (0, header.records - 1):
            samples = record * sum(counts) + sum(counts[:clock])
            file.seek(BLOCK * (len(counts) + 1) + samples * header.width)
            stamps.append(file.read(64).split(b"\x14")[0])
    with parsing(path, KIND):
        first, last, duration = map(float, [*stamps, header.fixed[244:252]])
    skipped = last - first - (header.records - 1) * duration
    if abs(skipped) > duration / max(counts):
        raise InputError(
            f"{path} is a discontinuous EDF+ file that skips {skipped:g} s. "
            "Export each unbroken part as its own file."
        )
