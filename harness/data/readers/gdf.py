"""GDF 1 and 2 (Schlögl, 2006, arXiv:cs/0608052).

MNE stops at a third header, at a missing table of events, and at channels of several types.
"""

import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.limits import check_shape
from harness.data.options import ReadOptions
from harness.data.readers import bids
from harness.data.readers.edf import (
    BEFORE_SAMPLE_COUNTS,
    BEFORE_UNITS,
    BLOCK,
    described,
    trigger_codes,
)
from harness.data.readers.signals import BREAKS, Note, Signals
from harness.data.text import damaged, parsing, truncated
from harness.errors import InputError

KIND = "a GDF file"
_TYPES = dict(enumerate(["i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"], 1))
_TYPES |= {16: "<f4", 17: "<f8"}
_INT24 = 279
_VOLTAGES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_NEW_SEGMENT = 0x7FFE
_EVENT_NAMES_TAG = 1


class _Header(NamedTuple):
    """start: the byte of the first record. seconds: of a record. ranges: (4, signals)."""

    version: float
    start: int
    records: int
    seconds: float
    labels: list[str]
    units: list[str]
    ranges: Floats
    record: np.dtype
    event_names: list[str]


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    header = check_whole(path)
    with path.open("rb") as file:
        file.seek(header.start)
        records = np.fromfile(file, header.record, header.records)
        rates = [header.record[row].shape[0] / header.seconds for row in range(len(header.labels))]
        table = _event_table(path, file, header.version, max(rates))
    low, high, digital_low, digital_high = header.ranges
    with np.errstate(all="ignore"):
        gains = np.where(
            digital_high == digital_low, 1, (high - low) / (digital_high - digital_low)
        )
        offsets = low - digital_low * gains

    def physical(row: int) -> Floats:
        stored = records[str(row)]
        if stored.ndim == 3:
            stored = ((stored.astype(np.int32) << [8, 16, 24]).sum(axis=2).astype(np.int32)) >> 8
        with np.errstate(all="ignore"):
            return stored.ravel().astype(np.float64) * gains[row] + offsets[row]

    def trigger(row: int) -> Floats:
        if header.record[row].base.kind == "f":
            return physical(row)
        return trigger_codes(physical(row), gains[row], offsets[row], 2)

    named = {code: name for code, name in enumerate(header.event_names) if code and name}
    named[_NEW_SEGMENT] = BREAKS[0]
    signals = Signals(
        str(path),
        [described(*row, options) for row in zip(header.labels, rates, header.units, strict=True)],
        lambda rows: np.array([physical(row) for row in rows]),
        unit="V",
        notes=[Note(at, named.get(code, str(code)), length) for at, code, length in table],
        codes={name: str(code) for code, name in named.items()},
        trigger=trigger,
    )
    return bids.runs_of(path, signals, options)


def check_whole(path: Path) -> _Header:
    """Refuse a file that is shorter than its header says, or past the limits."""
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(BLOCK)
        if not fixed.startswith(b"GDF") or len(fixed) < BLOCK:
            raise damaged(path, KIND, "it does not start with a GDF header")
        with parsing(path, KIND):
            version = float(fixed[4:8])
        is_first = version < 1.9
        (count,) = struct.unpack_from("<I" if is_first else "<H", fixed, 252)
        check_shape(path, count, 0)
        (start,) = struct.unpack_from("<q" if is_first else "<H", fixed, 184)
        start *= 1 if is_first else BLOCK
        if not 0 < count < start // BLOCK:
            raise damaged(path, KIND, f"its header gives {count} signals in {start} bytes")
        if start > size:
            raise truncated(path, "it ends within its header")
        variable, third = file.read(BLOCK * count), file.read(start - BLOCK * (count + 1))

    def texts(before: int, width: int) -> list[str]:
        cells = (variable[before * count + i * width :][:width] for i in range(count))
        return [_text(cell.split(b"\0")[0]) for cell in cells]

    def numbers(before: int, dtype: str, rows: int = 1) -> np.ndarray:
        return np.frombuffer(variable, dtype, rows * count, before * count).reshape(rows, count)

    units = texts(BEFORE_UNITS, 8 if is_first else 6)
    if not is_first:
        codes = numbers(BEFORE_UNITS + 6, "<u2")[0].tolist()
        units = [_VOLTAGES.get(code, text) for code, text in zip(codes, units, strict=True)]
    ranges = np.vstack([numbers(104, "<f8", 2), numbers(120, "<i8" if is_first else "<f8", 2)])
    counts, types = numbers(BEFORE_SAMPLE_COUNTS, "<u4", 2).tolist()
    (records,) = struct.unpack_from("<q", fixed, 236)
    check_shape(path, count, max(1, records) * sum(counts) // count)
    record = _record_type(path, counts, types)
    # A recorder that was not stopped leaves -1 records, and no events.
    records = records if records >= 0 else (size - start) // record.itemsize
    expected = start + records * record.itemsize
    if expected > size:
        raise truncated(path, f"its header promises {expected:,} bytes, but it has {size:,}")
    labels = _distinct(texts(0, 16))
    seconds = _record_seconds(path, fixed, version)
    return _Header(version, start, records, seconds, labels, units, ranges, record, _names(third))


def _text(content: bytes) -> str:
    try:
        return names.as_name(content.decode())
    except UnicodeDecodeError:
        return names.as_name(content.decode("latin-1"))


def _distinct(labels: list[str]) -> list[str]:
    """Repeated labels are numbered, as MNE does."""
    return [
        f"{label}-{labels[:row].count(label)}" if labels.count(label) > 1 else label
        for row, label in enumerate(labels)
    ]


def _record_seconds(path: Path, fixed: bytes, version: float) -> float:
    numerator, denominator = struct.unpack_from("<2I", fixed, 244)
    if version >= 2.21:
        (seconds,) = struct.unpack_from("<d", fixed, 244)
    else:
        seconds = (numerator or 1) / denominator if denominator else 0
    if not 0 < seconds < np.inf:
        raise damaged(path, KIND, "its header gives no length of a record")
    return seconds


def _record_type(path: Path, counts: list[int], types: list[int]) -> np.dtype:
    unknown = [code for code in types if code not in (*_TYPES, _INT24)]
    if unknown:
        raise InputError(
            f"{path} stores samples as GDF's type {unknown[0]}, which is not read. "
            "Export it with 16-bit, 32-bit or floating-point samples."
        )
    if not sum(counts):
        raise damaged(path, KIND, "its records hold no samples")
    return np.dtype(
        [
            (str(row), "u1", (count, 3)) if code == _INT24 else (str(row), _TYPES[code], (count,))
            for row, (count, code) in enumerate(zip(counts, types, strict=True))
        ]
    )


def _names(third: bytes) -> list[str]:
    """The names of the event codes 0, 1, 2…, from the header of tags, lengths and values."""
    at = 0
    while at + 4 <= len(third) and third[at]:
        end = at + 4 + int.from_bytes(third[at + 1 : at + 4], "little")
        if third[at] == _EVENT_NAMES_TAG:
            listed = [_text(name) for name in third[at + 4 : end].split(b"\0")[:256]]
            return listed if not listed[0] else ["", *listed]
        at = end
    return []


def _event_table(
    path: Path, file: BinaryIO, version: float, sfreq: float
) -> list[tuple[float, int, float]]:
    """The onset, code and duration of each event, in seconds."""
    table = file.read()
    if not table or table[0] not in (1, 3, 5, 7):
        return []
    if len(table) < 8:
        raise truncated(path, "it ends within its table of events")
    short = int.from_bytes(table[1:4], "little")
    if version < 1.94:
        rate, (count,) = short, struct.unpack_from("<I", table, 4)
    else:
        count, (rate,) = short, struct.unpack_from("<f", table, 4)
    has_durations = table[0] & 2
    if len(table) < 8 + count * (12 if has_durations else 6):
        raise truncated(path, f"it ends within its table of {count:,} events")
    # The table's own rate is whole or float32, so the signals' is the more exact.
    sfreq = rate if rate > 0 and abs(rate - sfreq) >= 1 else sfreq
    onsets = (np.frombuffer(table, "<u4", count, 8) - 1.0) / sfreq
    codes = np.frombuffer(table, "<u2", count, 8 + 4 * count)
    lengths = np.frombuffer(table, "<u4", count, 8 + 8 * count) if has_durations else 0 * codes
    return list(zip(onsets.tolist(), codes.tolist(), (lengths / sfreq).tolist(), strict=True))
