"""Checks on a header before MNE, which reads a truncated file as a shorter one, opens it."""

import re
import struct
from pathlib import Path

from harness.data.limits import MAX_YAML_BYTES, check_shape
from harness.data.text import read_text, reading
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
        raise truncated(path, f"its header promises {expected:,} bytes, but it has {size:,}")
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


def check_gdf(path: Path) -> None:
    with reading(path, "a GDF file"), path.open("rb") as file:
        header = file.read(_BLOCK)
        if not header.startswith(b"GDF") or len(header) < _BLOCK:
            raise ValueError("it does not start with a GDF header")
        (records,) = struct.unpack_from("<q", header, 236)
        (signals,) = struct.unpack_from("<I" if float(header[4:8]) < 1.9 else "<H", header, 252)
        check_shape(path, signals, 0)
        file.seek(_BLOCK + _BEFORE_SAMPLE_COUNTS * signals)
        counts = struct.unpack(f"<{signals}I", file.read(4 * signals))
        check_shape(path, signals, records * max(counts))
        if records * sum(counts) > path.stat().st_size:
            raise truncated(path, f"its header promises {records * sum(counts):,} values")


def check_brainvision(path: Path) -> None:
    """The header must name a marker file that is there, and a data file of whole samples."""
    text = read_text(path, most=MAX_YAML_BYTES)
    fields = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)$", text)}
    with reading(path, "a BrainVision header"):
        if not {"numberofchannels", "datafile"} <= fields.keys():
            raise ValueError("it lacks NumberOfChannels or DataFile")
        channels, samples = int(fields["numberofchannels"]), int(fields.get("datapoints") or 0)
        check_shape(path, channels, samples)
        parts = [path.parent / fields[key] for key in ("datafile", "markerfile") if fields.get(key)]
        for part in parts:
            if not part.exists():
                raise InputError(
                    f"{part} is missing, and {path.name} refers to it. Restore it, or correct the "
                    "name in the header if the files were renamed."
                )
        if fields.get("dataformat", "").upper() == "BINARY":
            frame = channels * (2 if fields.get("binaryformat", "").endswith("16") else 4)
            size = parts[0].stat().st_size
            if size % frame or size < samples * frame:
                raise truncated(parts[0], f"its {size:,} bytes are not what {path.name} describes")


def truncated(path: object, evidence: str) -> InputError:
    return InputError(f"{path} is truncated: {evidence}. Copy or download it again.")
