"""BrainVision: a `.vhdr` header, with the samples and the markers in files of their own."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne

from harness.data.assemble import RecordedRun
from harness.data.limits import MAX_YAML_BYTES, check_shape
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers import bids
from harness.data.readers.raw import open_with_mne, signals_of_raw
from harness.data.signal import MICROVOLTS_PER, unit_named
from harness.data.text import damaged, read_text, truncated
from harness.errors import InputError

KIND = "a BrainVision recording"
# MNE scales these spellings to volts, and takes a channel with any other for no EEG.
_KNOWN_TO_MNE = ("V", "mV", "µV", "uV", "nV")


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    note_use("encoding")
    header = check_whole(path, options.encoding)
    raw, lost = _open(path, header, options.encoding)
    # A recorder may write a marker while it stops, a moment after its last sample.
    if (
        lost
        and _last_marker(_markers(path, header, options.encoding)) > raw.n_times + raw.info["sfreq"]
    ):
        raise truncated(raw.filenames[0], "it ends before its last marker")
    signals = signals_of_raw(str(path), raw, warnings=lost)
    entries = re.findall(r"(?im)^Ch\d+ *=(.*)$", header.split("[Coordinates]")[0])
    channels = []
    for channel, entry, described in zip(signals.channels, entries, raw.info["chs"], strict=False):
        stated = [*entry.split(","), "", "", ""][3].strip() or "µV"
        unit = unit_named(stated)
        unscaled = unit and stated not in _KNOWN_TO_MNE and described["range"] == 1
        channels.append(
            channel._replace(
                kind="eeg" if unscaled and channel.kind == "misc" else channel.kind,
                unit=stated,
                scale=MICROVOLTS_PER[unit] / 1e6 if unit and not unscaled else 1.0,
            )
        )
    return bids.runs_of(path, replace(signals, channels=channels), options)


def check_whole(path: Path, encoding: str | None = None) -> str:
    """Return the header's text, if its marker file is there and its data are whole samples."""
    header = read_text(path, encoding=encoding, most=MAX_YAML_BYTES)
    fields = _fields(header)
    counts = fields.get("numberofchannels", ""), fields.get("datapoints") or "0"
    if not (all(map(str.isdecimal, counts)) and int(counts[0]) and fields.get("datafile")):
        raise damaged(path, "a BrainVision header", "it lacks NumberOfChannels or DataFile")
    channels, samples = map(int, counts)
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
    return header


def _open(path: Path, header: str, encoding: str | None) -> tuple[Any, tuple[str, ...]]:
    """Open it with MNE. That takes no encoding, so for one it gets copies of the texts in UTF-8."""
    if not encoding:
        return open_with_mne(mne.io.read_raw_brainvision, path, KIND)
    data = path.parent.absolute() / _fields(header)["datafile"]
    with TemporaryDirectory() as folder:
        header_copy, markers_copy = Path(folder, "copy.vhdr"), Path(folder, "copy.vmrk")
        changes = {"Codepage": "UTF-8", "DataFile": str(data), "MarkerFile": markers_copy.name}
        header_copy.write_text(_with_fields(header, changes), encoding="utf-8")
        markers = _markers(path, header, encoding)
        markers_copy.write_text(_with_fields(markers, changes), encoding="utf-8")
        return open_with_mne(
            lambda _, **keywords: mne.io.read_raw_brainvision(header_copy, **keywords), path, KIND
        )


def _fields(text: str) -> dict[str, str]:
    return {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)$", text)}


def _with_fields(text: str, changes: dict[str, str]) -> str:
    """Replace the values of those of these fields that have one."""
    for field, value in changes.items():
        line = f"{field}={value}".replace("\\", r"\\")
        text = re.sub(rf"(?im)^{field} *= *\S.*$", line, text)
    return text


def _markers(path: Path, header: str, encoding: str | None) -> str:
    """Return the text of the marker file, or "" if the header names none."""
    name = _fields(header).get("markerfile")
    return read_text(path.parent / name, encoding=encoding) if name else ""


def _last_marker(markers: str) -> int:
    return max(map(int, re.findall(r"(?im)^Mk\d+ *=[^,]*,[^,]*, *(\d+)", markers)), default=0)
