"""Checks on an EDF or BDF header. MNE reads a truncated file as a shorter one, with a warning."""

from pathlib import Path

from harness.data.limits import check_shape
from harness.data.text import reading
from harness.errors import InputError

_BLOCK = 256
# Within the per-signal part of the header, the bytes per signal that precede the sample counts.
_BEFORE_SAMPLE_COUNTS = 216


def check_edf(path: Path) -> None:
    """Refuse a file that is shorter than its header says, past the limits, or discontinuous."""
    with reading(path, "an EDF or BDF file"), path.open("rb") as file:
        header = file.read(_BLOCK)
        records, signals = _whole(header[236:244]), _whole(header[252:256])
        if signals < 1:
            raise ValueError(f"its header gives {signals} signals")
        file.seek(_BLOCK + _BEFORE_SAMPLE_COUNTS * signals)
        counts = [_whole(file.read(8)) for _ in range(signals)]
        size = path.stat().st_size
    width = 3 if header[0] == 0xFF else 2
    expected = _BLOCK * (signals + 1) + records * sum(counts) * width
    if size < expected:
        raise InputError(
            f"{path} is truncated: its header promises {expected:,} bytes, but it has {size:,}. "
            "Copy or download it again."
        )
    # A recorder that was not stopped leaves -1 records; the file's size then gives their number.
    records = records if records > 0 else size // max(1, sum(counts) * width)
    check_shape(path, signals, records * max(counts))
    if header[193:197] == b"DF+D":
        _check_unbroken(path, header, counts, records, width)


def _whole(field: bytes) -> int:
    text = field.split(b"\0")[0].strip()
    if not text.removeprefix(b"-").isdigit():
        raise ValueError("its header is cut short or holds text where a number belongs")
    return int(text)


def _check_unbroken(path: Path, header: bytes, counts: list[int], records: int, width: int) -> None:
    """EDF+D may skip time between records, which MNE ignores: later events would be misplaced."""
    with reading(path, "an EDF or BDF file"), path.open("rb") as file:
        file.seek(_BLOCK)
        labels = [file.read(16).strip() for _ in counts]
        clock = [label[1:] for label in labels].index(b"DF Annotations")
        starts = []
        for record in (0, records - 1):
            samples = record * sum(counts) + sum(counts[:clock])
            file.seek(_BLOCK * (len(counts) + 1) + samples * width)
            starts.append(float(file.read(64).split(b"\x14")[0]))
        duration = float(header[244:252])
    skipped = starts[1] - starts[0] - (records - 1) * duration
    if abs(skipped) > duration / max(counts):
        raise InputError(
            f"{path} is a discontinuous EDF+ file that skips {skipped:g} s. "
            "Export each unbroken part as its own file."
        )
