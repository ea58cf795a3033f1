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
from harness.data.options import ReadOptions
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
from harness.data.readers.ny import YAML_SUFFIXES, describes_ny, is_ny, ny_source
from harness.data.readers.physionet import is_physionet, physionet_sources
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
_SUBJECT = re.compile(r"(?<![a-z])(?:sub-([a-z0-9]+)|(?:subject|subj|sub|s)[ _-]?([0-9]+))", re.I)
_SESSION = re.compile(r"(?<![a-z])(?:ses-([a-z0-9]+)|(?:session|sess|ses)[ _-]?([0-9]+))", re.I)
_RUN = re.compile(r"[ _-]*(?<![a-z])run[ _-]?[0-9]+", re.I)


def path_sources(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    """The sessions in these files and folders. A file that is reached twice is read once."""
    files: list[Path] = []
    sources: list[Source] = []
    for path in paths:
        with opening(path):
            if not path.exists():
                raise InputError(f"{path} does not exist. Check the path.")
            if path.is_dir():
                found, unreadable = _search(path.resolve(), options)
            else:
                # A link keeps its own name, which says whose recording it is.
                found, unreadable = [_named_file(path.parent.resolve() / path.name)], []
        if not (found or unreadable):
            raise InputError(f"{path} holds no recording. The formats are {FORMATS}.")
        files += found
        sources += unreadable
    files = sorted(set(files), key=lambda file: list(map(names.natural, file.parts)))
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


def _named_file(path: Path) -> Path:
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
    if suffix in TABLES:
        return _is_table_of_samples(path, options)
    if suffix in (".mat", ".npz"):
        return is_ny(path, options) or _holds_arrays_of_eeg(path)
    if _BASELINE.search(name):
        with suppress(InputError):
            return any(run.events for run in read_runs(path, ReadOptions()))
    return True


def _is_table_of_samples(path: Path, options: ReadOptions) -> bool:
    from harness.data.readers.csv import looks_like_recording
    from harness.data.readers.openvibe import lists_events

    if any((folder / bids.DESCRIPTION).exists() for folder in path.parents[:4]):
        return False
    with suppress(InputError):
        if reader_of(path, options) != "csv":
            return True
    if suffix_of(path) == ".txt" or lists_events(path, options):
        return False
    return bool(_SESSION.fullmatch(path.parent.name)) or looks_like_recording(path, options)


def _holds_arrays_of_eeg(path: Path) -> bool:
    """Not if it is a copy of a recording beside it, or holds only something else, as a montage."""
    others = (suffix for suffix in READER_OF if suffix not in (".mat", ".npz", *TABLES))
    if any(path.with_suffix(suffix).exists() for suffix in others):
        return False
    with suppress(InputError), opening(path):
        if path.stat().st_size <= _MOST_PROBED_BYTES:
            reader = import_module(f"harness.data.readers.{READER_OF[suffix_of(path)]}")
            return holds_recording(reader.read_variables(path))
    return True


def _continues_another(path: Path) -> bool:
    """MNE splits a large FIF file into `raw.fif`, `raw-1.fif` and so on, and reads them as one."""
    part = re.fullmatch(r"(.+(?:raw|eeg|epo))-[0-9]+(\.fif(?:\.gz)?)", path.name)
    if part:
        return path.with_name(part[1] + part[2]).exists()
    return re.search(r"_split-(?!0*1_)[0-9]+_.*\.fif", path.name) is not None


def _grouped(files: Sequence[Path], options: ReadOptions) -> list[Source]:
    sessions: dict[tuple[Identity, Path, str], list[Path]] = defaultdict(list)
    for file in files:
        identity, stem = _place(file)
        sessions[identity, file.parent / stem, suffix_of(file)].append(file)
    return [
        Source(identity, str(paths[0]), partial(read_session, tuple(paths), options))
        for (identity, _, _), paths in sessions.items()
    ]


def _place(path: Path) -> tuple[Identity, str]:
    """Whose recording this is, and the name that it shares with the other files of its session."""
    if root := bids.root_of(path):
        return bids.identity(path, root), ""
    whole = path.name[: -len(suffix_of(path))]
    stem = re.sub(r"[_-](raw|eeg|epo)$", "", _RUN.sub("", whole)).strip(" _-")
    folder = path.parent.parent if path.parent.name == "eeg" else path.parent
    session = _SESSION.fullmatch(folder.name)
    in_session_folder = session is not None
    folder = folder.parent if session else folder
    subject = _SUBJECT.fullmatch(folder.name)
    if subject or in_session_folder:
        # The folder above a session's is its subject's, whatever it is called.
        database, who = folder.parent.name, _serial(subject, folder.name)
        when = _serial(session or _SESSION.search(stem), stem or "1")
    else:
        subject = _SUBJECT.search(stem)
        database, who = folder.name, _serial(subject, stem or "1")
        rest = _SUBJECT.sub("", stem, count=1).strip(" _-") if subject else ""
        when = _serial(_SESSION.search(rest), rest or "1")
    return Identity(database or "Recordings", who or "1", when), "" if in_session_folder else stem


def _serial(found: re.Match[str] | None, otherwise: str) -> str:
    return names.serial(found[1] or found[2]) if found else names.as_name(otherwise)
