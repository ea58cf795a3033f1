"""The sessions that a sheet lists."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness.data import names
from harness.data.options import ReadOptions
from harness.data.readers import bids, read_session
from harness.data.readers.folders import named_file, recordings_in
from harness.data.readers.ny import is_ny, ny_source
from harness.data.readers.physionet import is_physionet, physionet_sources
from harness.data.readers.placing import Place, place_of
from harness.data.session import Identity
from harness.data.sheet import Row, fault, read_sheet
from harness.data.source import Source
from harness.errors import InputError


def sheet_sources(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    """Return the sessions of `options.sheet`; if there are `paths`, only from the files in them."""
    sheet = Path(options.sheet or "")
    rows = _each_file_once(sheet, read_sheet(sheet, options.encoding), options)
    sessions = _sessions(rows, options)
    warnings: tuple[str, ...] = ()
    if paths:
        chosen, warnings = _within(paths, sheet, rows, options)
        sessions = {key: [r for r in own if r.file in chosen] for key, own in sessions.items()}
    sources = [
        _source(sheet, place, _in_order(sheet, own), options)
        for place, own in sessions.items()
        if own
    ]
    sources[0] = replace(sources[0], warnings=warnings)
    return sources


def _recording_of(file: Path, options: ReadOptions) -> Path:
    """Return the one file that stands for a recording of several, such as a pair in NY."""
    file = named_file(file)
    return Path(ny_source(file, options).origin) if is_ny(file, options) else file


def _each_file_once(sheet: Path, rows: Sequence[Row], options: ReadOptions) -> list[Row]:
    by_file: dict[Path, Row] = {}
    for row in rows:
        try:
            file = _recording_of(row.file, options)
        except InputError as error:
            raise fault(sheet, row.line, str(error)) from None
        if file in by_file:
            raise fault(
                sheet, row.line, f"{file.name} is also on line {by_file[file].line}. Keep one row."
            )
        by_file[file] = row._replace(file=file)
    return list(by_file.values())


def _stated_identity(file: Path, options: ReadOptions) -> Identity | None:
    """Return what the format itself says of whose recording this is, if it does."""
    if is_ny(file, options):
        return ny_source(file, options).identity
    if is_physionet(file):
        return next((source.identity for source in physionet_sources([file], options)), None)
    return place_of(file).identity if bids.root_of(file) else None


def _sessions(rows: Sequence[Row], options: ReadOptions) -> dict[Place, list[Row]]:
    """Group the rows. What the sheet leaves out is the format's to say, or else has a default."""
    shared_folder = Path(os.path.commonpath([row.file.parent for row in rows])).name
    numbered = Counter[tuple[str, str]]()
    sessions = defaultdict(list)
    for row in rows:
        stated, guess = _stated_identity(row.file, options), place_of(row.file)
        database = row.database or (stated.database if stated else shared_folder or "Recordings")
        subject = row.subject or (stated or guess.identity).subject
        session, stem = row.session, ""
        if not session and stated:
            # Two stated sessions stay two, though the sheet gives them to one subject.
            session, stem = stated.session, str(stated)
        elif not session and row.run:
            session = "1"
        elif not session:
            numbered[database, subject] += 1
            session = str(numbered[database, subject])
        guessed = frozenset() if row.subject or stated else guess.guessed & {"subject"}
        sessions[Place(Identity(database, subject, session), stem, guessed)].append(row)
    return sessions


def _within(
    paths: Sequence[Path], sheet: Path, rows: Sequence[Row], options: ReadOptions
) -> tuple[set[Path], tuple[str, ...]]:
    """Return the listed files that lie in these paths, and a warning if they hold others."""
    found = {_recording_of(file, options) for file in recordings_in(paths, options)[0]}
    folders = [path.resolve() for path in paths if path.is_dir()]
    listed = {row.file for row in rows}
    chosen = {file for file in listed if file in found or any(map(file.is_relative_to, folders))}
    if not chosen:
        raise InputError(
            f"{sheet} lists no file in {names.listing(paths, 3)}. Add their rows, or give the "
            "sheet alone: it needs no DATA."
        )
    others = sorted((file.name for file in found - listed), key=names.natural)
    warning = f"Left out, as {sheet.name} does not list them: {names.listing(others, 8)}."
    return chosen, (warning,) if others else ()


def _in_order(sheet: Path, rows: list[Row]) -> list[Row]:
    """Return a session's rows by their runs, or as listed if they have none."""
    if not any(row.run for row in rows):
        return rows
    lines: dict[str, int] = {}
    for row in rows:
        if not row.run:
            raise fault(sheet, row.line, "the run is empty, unlike in the rest of its session.")
        first = lines.setdefault(names.key(row.run), row.line)
        if first != row.line:
            raise fault(
                sheet,
                row.line,
                f"it has the same subject, session and run as line {first}. Change one of them.",
            )
    return sorted(rows, key=lambda row: names.natural(row.run))


def _source(sheet: Path, place: Place, rows: Sequence[Row], options: ReadOptions) -> Source:
    files = tuple(row.file for row in rows)
    labels = tuple(row.labels or None for row in rows)
    read = partial(read_session, files, options, labels=labels)
    source = Source(place.identity, str(files[0]), read)
    in_ny = [row for row in rows if is_ny(row.file, options)]
    if in_ny:
        if len(rows) > 1 or any(labels):
            raise fault(
                sheet,
                in_ny[-1].line,
                "an NY file is a whole session with its own classes. Give it a session to itself, "
                "and no labels.",
            )
        source = ny_source(files[0], options)
    elif all(map(is_physionet, files)) and not any(labels):
        # Other runs than one task's imagined ones are plain EDF files, and need --events.
        known = physionet_sources(files, options)
        if len(known) == 1 and set(known[0].files) == set(files):
            source = known[0]
    return replace(source, identity=place.identity, files=files, guessed=place.guessed)
