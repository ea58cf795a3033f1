"""BrainVision: a `.vhdr` header, with the samples and the markers in files of their own."""

import re
from dataclasses import replace
from pathlib import Path

import mne

from harness.data.assemble import RecordedRun
from harness.data.limits import MAX_YAML_BYTES, check_shape
from harness.data.options import ReadOptions
from harness.data.readers import bids
from harness.data.readers.raw import open_with_mne, signals_of_raw
from harness.data.signal import MICROVOLTS_PER, unit_named
from harness.data.text import read_text, reading, truncated
from harness.errors import InputError

KIND = "a BrainVision recording"
# MNE scales these spellings to volts, and takes a channel with any other for no EEG.
_KNOWN_TO_MNE = ("V", "mV", "µV", "uV", "nV")


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    check_whole(path)
    raw, lost = open_with_mne(mne.io.read_raw_brainvision, path)
    # A recorder may write a marker while it stops, a moment after its last sample.
    if lost and _last_marker(path) > raw.n_times + raw.info["sfreq"]:
        raise truncated(raw.filenames[0], "it ends before its last marker")
    signals = signals_of_raw(str(path), raw, warnings=lost)
    entries = re.findall(r"(?im)^Ch\d+ *=(.*)$", _header(path).split("[Coordinates]")[0])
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


def _header(path: Path) -> str:
    # Names and units alone can be outside ASCII, and the standard allows them two encodings.
    return read_text(path, encoding="latin-1", most=MAX_YAML_BYTES)


def _last_marker(path: Path) -> int:
    named = re.findall(r"(?im)^MarkerFile *=(.*)$", read_text(path, most=MAX_YAML_BYTES))
    markers = read_text(path.parent / named[0].strip(), encoding="latin-1")
    return max(map(int, re.findall(r"(?im)^Mk\d+ *=[^,]*,[^,]*, *(\d+)", markers)), default=0)


def check_whole(path: Path) -> None:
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
