"""One reader for each format, behind `read_session`.

A reader is a module with `read_runs(path, options)`. It gives the unbroken parts of one file in
microvolts, with the options for channels and unit applied. It is imported when it is first needed,
because pandas and MNE take a second to load.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from harness.data.assemble import RecordedRun, assemble
from harness.data.assemble.joining import without_copies
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers.labels import with_labels
from harness.data.session import Identity, Session
from harness.data.text import opening, read_text
from harness.errors import InputError

TABLES = (".csv", ".tsv", ".txt")
READER_OF = {
    ".edf": "edf",
    ".bdf": "edf",
    ".gdf": "gdf",
    ".fif": "fif",
    ".fif.gz": "fif",
    ".vhdr": "brainvision",
    ".set": "eeglab",
    ".xdf": "xdf",
    ".mat": "matlab",
    ".npz": "npz",
    ".dat": "bci2000",
    **dict.fromkeys(TABLES, "csv"),
}
FORMATS = (
    "NY (.npz with .yml), EDF, BDF, GDF, FIF, BrainVision (.vhdr), EEGLAB (.set), XDF, "
    "BCI2000 (.dat), MATLAB (.mat), NumPy (.npz) and CSV"
)
# A device's export is told by the start of its text.
_EXPORTS = {
    "openbci": r"%\s*OpenBCI|EXG[ _]Channel[ _]0",
    "brainflow": r"\A(?=[^a-df-z\n]*\n).*[\t,;\"]1\d{9}\b",
    "muse": r"\Atimestamps,TP9,AF7,AF8,TP10(,Right AUX)?\n",
    "openvibe": r"Event[ _]Id\W+Event[ _]Date|\ATime \(s\)[;,].*[;,]Sampling Rate *\n",
    "emotiv": r"EEG\.Counter|Marker_?Value_?Int|COUNTER\W+INTERPOLATED",
}


def read_session(
    paths: Sequence[Path],
    options: ReadOptions,
    identity: Identity,
    *,
    labels: Sequence[str | None] = (),
) -> Session:
    """Read the files of one session, and join them in this order.

    labels: for each file, the one that holds its labels, in place of `options.labels`.
    """
    from harness.data.readers import bids

    labels = labels or [options.labels] * len(paths)
    files = [
        read_runs(path, replace(options, labels=own))
        for path, own in zip(paths, labels, strict=True)
    ]
    runs = without_copies(files)
    if suffix_of(paths[0]) in TABLES:
        from harness.data.readers import muse

        runs = muse.recognised(runs, options)
    credit = bids.credit(paths[0]) or _licence(paths[0], identity)
    return assemble(identity, runs, replace(options, channels=None, unit=None), credit=credit)


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    reader = import_module(f"{__name__}.{reader_of(path, options)}")
    with opening(path):
        path.stat()
        return with_labels(reader.read_runs(path, options), options)


def reader_of(path: Path, options: ReadOptions) -> str:
    if suffix_of(path) in TABLES:
        note_use("encoding")
        start = read_text(path, encoding=options.encoding, start=1 << 15)
        for reader, sign in _EXPORTS.items():
            if re.search(sign, start, re.IGNORECASE):
                return reader
    return READER_OF[suffix_of(path)]


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def check_whole(path: Path) -> None:
    """Refuse a truncated file, in the formats that MNE would read as a shorter one."""
    name = READER_OF.get(suffix_of(path))
    if name in ("edf", "gdf", "fif", "brainvision"):
        reader = import_module(f"{__name__}.{name}")
        with opening(path):
            reader.check_whole(path)


def _licence(path: Path, identity: Identity) -> str:
    """The title and copyright line of a licence in the dataset's own folder."""
    for folder in path.parents[:3]:
        if folder.name == identity.database and suffix_of(path) in TABLES:
            with suppress(InputError):
                lines = read_text(folder / "LICENSE", start=4096).strip().split("\n")
                holders = [line for line in lines[1:] if line.startswith("Copyright")]
                return ". ".join(line.strip(" .") for line in [*holders[:1], lines[0]]) + "."
    return ""
