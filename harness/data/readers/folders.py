"""Choosing a reader by looking at the path, and grouping files into sessions."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from harness.data import names
from harness.data.options import ReadOptions, split_choice
from harness.data.readers import (
    FORMATS,
    READER_OF,
    TABLES,
    bids,
    read_runs,
    read_session,
    reader_of,
    suffix_of,
)
from harness.data.readers.arrays import holds_recording
from harness.data.readers.bci2000 import is_bci2000
from harness.data.readers.ny import YAML_SUFFIXES, describes_ny, is_ny, ny_source
from harness.data.readers.physionet import is_physionet, physionet_sources
from harness.data.readers.placing import SESSION, place_of
from harness.data.session import Identity
from harness.data.source import Source, broken
from harness.data.text import opening
from harness.errors import InputError

_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
# A larger file of arrays is taken for a recording without a look inside.
_MOST_PROBED_BYTES = 5_000_000

_NOT_RECORDINGS = re.compile(
    r"[-_](ave|cov|eve|fwd|ica|inv|proj|src|trans|annot)\.fif(\.gz)?$|_intervalmarker\.csv$"
)
_BASELINE = re.compile(r"(?<![a-z])(baseline|rest|resting|eyes[_-]?(open|closed))(?![a-z])")


def path_sources(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    """Return the sessions in these files and folders. A file that is reached twice is read once."""
    files, sources = recordings_in(paths, options)
    sources += physionet_sources(list(filter(is_physionet, files)), options)
    # Either file of a pair gives the same origin.
    ny = {file: ny_source(file, options) for file in files if is_ny(file, options)}
    sources += {source.origin: source for source in ny.values()}.values()
    sources += _grouped([f for f in files if not (is_physionet(f) or f in ny)], options)
    if paths and not sources:
        raise InputError(
            f"{names.listing(paths, 3)}: these PhysioNet runs are baselines or executed movements. "
            "Give the imagined runs: 4, 8 and 12, or 6, 10 and 14."
        )
    return sources


def recordings_in(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Path], list[Source]]:
    """Return the files of recordings, and a broken source for each folder that cannot be listed."""
    files: list[Path] = []
    unlisted: list[Source] = []
    for path in paths:
        with opening(path):
            if not path.exists():
                raise InputError(f"{path} does not exist. Check the path.")
            if path.is_dir():
                found, unreadable = _search(path.resolve(), options)
            else:
                # A link keeps its own name, which says whose recording it is.
                found, unreadable = [named_file(path.parent.resolve() / path.name)], []
        if not (found or unreadable or options.sheet):
            raise InputError(f"{path} holds no recording. The formats are {FORMATS}.")
        files += found
        unlisted += unreadable
    return sorted(set(files), key=lambda file: list(map(names.natural, file.parts))), unlisted


def named_file(path: Path) -> Path:
    """Return the file to read for one that a user names, such as the header of its samples."""
    suffix = suffix_of(path)
    if suffix in _HEADER_OF:
        return path.with_suffix(_HEADER_OF[suffix])
    if suffix not in (*YAML_SUFFIXES, *READER_OF) or not path.is_file():
        raise InputError(f"{path} is not in a known format. The formats are {FORMATS}.")
    return path


def _search(top: Path, options: ReadOptions) -> tuple[list[Path], list[Source]]:
    """The recordings under a folder, and a broken source for each folder that cannot be listed."""
    files: list[Path] = []
    errors: list[OSError] = []
    visited = set()
    for name, folders, entries in os.walk(top, onerror=errors.append, followlinks=True):
        folder = Path(name)
        # run.json marks a folder of results, whose tables are no recordings.
        if folder.resolve() in visited or (folder != top and "run.json" in entries):
            folders.clear()
            continue
        visited.add(folder.resolve())
        aside = ("derivatives", "sourcedata", "code") if bids.DESCRIPTION in entries else ()
        folders[:] = sorted(
            f for f in folders if not f.startswith((".", "__MACOSX")) and f not in aside
        )
        shown = [folder / entry for entry in entries if not entry.startswith((".", "~$"))]
        files += [file for file in shown if _is_recording(file, options)]
    return files, [
        broken(
            Identity(top.name, Path(error.filename).name, "1"),
            error.filename,
            f"{error.filename} cannot be listed: {error.strerror}.",
        )
        for error in errors
    ]


def _is_recording(path: Path, options: ReadOptions) -> bool:
    suffix, name = suffix_of(path), path.name.lower()
    if path.exists() and not path.is_file():
        return False
    if suffix in YAML_SUFFIXES:
        return describes_ny(path)
    if suffix not in READER_OF or _NOT_RECORDINGS.search(name) or _continues_another(path):
        return False
    if options.labels and path.name == Path(split_choice(options.labels)[0]).name:
        return False
    if suffix == ".dat":
        with suppress(OSError):
            return is_bci2000(path)
    if suffix in TABLES:
        return _is_table_of_samples(path, options)
    if suffix in (".mat", ".npz"):
        return is_ny(path, options) or _holds_arrays_of_eeg(path, options)
    if _BASELINE.search(name):
        with suppress(InputError):
            return any(run.events for run in read_runs(path, ReadOptions()))
    return True


def _is_table_of_samples(path: Path, options: ReadOptions) -> bool:
    from harness.data.readers.csv import is_beside_recordings, looks_like_recording
    from harness.data.readers.openvibe import lists_events

    if any((folder / bids.DESCRIPTION).exists() for folder in path.parents[:4]):
        return False
    with suppress(InputError):
        if reader_of(path, options) != "csv":
            return True
    if (
        suffix_of(path) == ".txt"
        or lists_events(path, options)
        or is_beside_recordings(path, options)
    ):
        return False
    return bool(SESSION.fullmatch(path.parent.name)) or looks_like_recording(path, options)


def _holds_arrays_of_eeg(path: Path, options: ReadOptions) -> bool:
    """Not if it is a copy of a recording beside it, or holds only something else, as a montage."""
    others = (suffix for suffix in READER_OF if suffix not in (".mat", ".npz", ".dat", *TABLES))
    if any(path.with_suffix(suffix).exists() for suffix in others):
        return False
    with suppress(InputError), opening(path):
        if path.stat().st_size <= _MOST_PROBED_BYTES:
            reader = import_module(f"harness.data.readers.{READER_OF[suffix_of(path)]}")
            return holds_recording(reader.read_variables(path), options)
    return True


def _continues_another(path: Path) -> bool:
    """MNE splits a large FIF file into `raw.fif`, `raw-1.fif` and so on, and reads them as one."""
    part = re.fullmatch(r"(.+(?:raw|eeg|epo))-[0-9]+(\.fif(?:\.gz)?)", path.name)
    if part:
        return path.with_name(part[1] + part[2]).exists()
    return re.search(r"_split-(?!0*1_)[0-9]+_.*\.fif", path.name) is not None


def _grouped(files: Sequence[Path], options: ReadOptions) -> list[Source]:
    places = {file: place_of(file) for file in files}
    sessions: dict[tuple[Identity, str, Path, str], list[Path]] = defaultdict(list)
    for file, place in places.items():
        sessions[place.identity, place.stem, file.parent, suffix_of(file)].append(file)
    return [
        Source(
            identity,
            str(paths[0]),
            partial(read_session, tuple(paths), options),
            files=tuple(paths),
            guessed=frozenset(part for path in paths for part in places[path].guessed),
        )
        for (identity, *_), paths in sessions.items()
    ]
