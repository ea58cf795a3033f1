"""The sheet in which a user says whose recording each file is: reading it, and proposing one."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from harness.data import names
from harness.data.options import split_choice
from harness.data.source import Source
from harness.data.text import parsing, read_text
from harness.errors import InputError

COLUMNS = ("file", "database", "subject", "session", "run", "labels")
_RISKS = {
    "subject": "If two of them are one person, a model is tested on someone it was trained on.",
    "session": "If they are runs of one session, or of different people, the score misleads.",
}
_MOST_BYTES = 50_000_000
_DELIMITERS = "\t;|,"
_HEADER = re.compile(rf"(^|[{_DELIMITERS}])[\s\"]*file[\s\"]*($|[{_DELIMITERS}])", re.IGNORECASE)


class Row(NamedTuple):
    """One recording. A cell that is empty, or whose column is absent, is ""."""

    line: int
    file: Path
    database: str
    subject: str
    session: str
    run: str
    labels: str


def read_sheet(sheet: Path, encoding: str | None) -> list[Row]:
    """Return the rows, with their paths made absolute. Any fault is refused with its line."""
    (header_line, header), *body = _filled_rows(sheet, encoding)
    positions = _positions(sheet, header_line, header)
    rows = []
    for line, cells in body:
        # pandas saves its index as a first column with no name.
        stray = [c for at, c in enumerate(cells) if c and at > 0 and at not in positions.values()]
        if stray:
            raise fault(sheet, line, f"{stray[0]!r} is in no named column. Remove it.")
        cells += [""] * len(header)
        given = {name: cells[positions[name]] if name in positions else "" for name in COLUMNS}
        if not given["file"]:
            raise fault(sheet, line, "it names no file. Fill it in, or remove the row.")
        file = _existing(sheet, line, given.pop("file"))
        if given["labels"]:
            path, choice = split_choice(given["labels"], sheet.parent)
            given["labels"] = str(_existing(sheet, line, path)) + (f":{choice}" if choice else "")
        rows.append(Row(line, file, **given))
    if not rows:
        raise InputError(f"{sheet} has a header and no rows. Add a row for each recording.")
    for column in ("database", "subject", "session"):
        rows = _with_one_spelling(sheet, rows, column)
    return rows


def is_sheet(header: Sequence[str]) -> bool:
    """Return whether a table with these columns lists recordings, and so is none itself."""
    columns = set(map(names.key, header))
    return "file" in columns and len(columns - {*COLUMNS, "dataset", ""}) < 2


def fault(sheet: Path, line: int, problem: str) -> InputError:
    return InputError(f"{sheet}, line {line}: {problem}")


def proposed_rows(sources: Iterable[Source], folder: Path) -> Iterator[dict[str, str]]:
    """Yield the rows of a sheet in `folder` that says of each file what was taken to be so."""
    folder = folder.resolve()
    for source in sources:
        labels = source.options.labels if source.options else None
        for run, file in enumerate(source.files, 1):
            yield source.identity._asdict() | {
                "file": os.path.relpath(file, folder),
                "run": str(run) if len(source.files) > 1 else "",
                "labels": os.path.relpath(labels, folder) if labels else "",
            }


def guess_warnings(sources: Sequence[Source], held_out: str) -> list[str]:
    """Return a warning if what is held out, each "subject" or "session", was guessed."""
    examples = [
        f"{Path(*source.files[0].parts[-2:])} as {held_out} {getattr(source.identity, held_out)}"
        for source in sources
        if held_out in source.guessed
    ]
    if not examples:
        return []
    return [
        f"The {held_out}s are guessed from paths: {names.listing(examples, 3)}. "
        f"{_RISKS[held_out]} Say which is which with --sheet; `validate --dry-run --out DIR` "
        "writes one to correct."
    ]


def _filled_rows(sheet: Path, encoding: str | None) -> list[tuple[int, list[str]]]:
    """Return the line number and the cells of the header, and of each filled row under it."""
    from harness.data.table import find_delimiter

    lines = read_text(sheet, encoding=encoding, most=_MOST_BYTES).split("\n")
    filled = [at for at, line in enumerate(lines) if line.strip(_DELIMITERS + ' "')]
    above = next((at for at in filled if _HEADER.search(lines[at])), None)
    if above is None:
        found = f"{lines[filled[0]][:80]!r}" if filled else "nothing"
        raise fault(
            sheet,
            filled[0] + 1 if filled else 1,
            f"expected a header with the column file and any of {names.listing(COLUMNS[1:])}, "
            f"but found {found}.",
        )
    delimiter = find_delimiter(
        sheet, [lines[at] for at in filled if at >= above][:200], _DELIMITERS
    )
    reader = csv.reader(
        io.StringIO("\n".join(lines[above:])), delimiter=delimiter, skipinitialspace=True
    )
    with parsing(sheet, "a CSV file"):
        numbered = [(above + reader.line_num, cells) for cells in reader]
    rows = [(line, list(map(_as_typed, cells))) for line, cells in numbered]
    return [(line, cells) for line, cells in rows if any(cells)]


def _as_typed(cell: str) -> str:
    """Return a cell without what a spreadsheet adds: a guarding apostrophe, or padding zeros."""
    from harness.data.table import without_padding

    return without_padding(re.sub(r"^'(?=[-+=@\d])", "", names.as_name(cell)))


def _positions(sheet: Path, line: int, header: Sequence[str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, cell in enumerate(header):
        name = "database" if names.key(cell) == "dataset" else names.key(cell)
        if name and name not in COLUMNS:
            raise fault(
                sheet,
                line,
                f"the column {cell} is unknown.{names.suggestion(cell, COLUMNS)} "
                f"The columns are {names.listing(COLUMNS)}.",
            )
        if name and positions.setdefault(name, position) != position:
            raise fault(sheet, line, f"there are two columns named {name}. Remove one.")
    return positions


def _existing(sheet: Path, line: int, cell: str) -> Path:
    """Return the file that a cell names. A sheet from Windows has its slashes and any case."""
    path = sheet.parent / os.path.expanduser(cell)  # noqa: PTH111 (Path's raises for ~name)
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a name that is too long)
        path = sheet.parent
        for part in Path(cell.replace("\\", "/")).parts:
            path = _entry_named(path, part)
    if os.path.isdir(path):  # noqa: PTH112
        raise fault(sheet, line, f"{cell} is a folder. Give each of its files a row.")
    if not os.path.isfile(path):  # noqa: PTH113
        raise fault(
            sheet,
            line,
            f"{cell} does not exist. Paths count from the sheet's folder, {sheet.parent}.",
        )
    # A link keeps its own name, which may say whose recording it is.
    return path.parent.resolve() / path.name


def _entry_named(folder: Path, name: str) -> Path:
    if os.path.exists(folder / name) or not os.path.isdir(folder):  # noqa: PTH110, PTH112
        return folder / name
    alike = [e for e in folder.iterdir() if names.as_name(e.name).casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else folder / name


def _with_one_spelling(sheet: Path, rows: list[Row], column: str) -> list[Row]:
    """Give Anna and anna, or S01 and 1, their first spelling. A column is full or empty."""
    empty = [row for row in rows if not getattr(row, column)]
    if 0 < len(empty) < len(rows):
        raise fault(
            sheet, empty[0].line, f"the {column} is empty, unlike in other rows. Fill it in."
        )
    spellings: dict[str, Any] = {}
    respelt = []
    for row in rows:
        typed = getattr(row, column)
        spelling = spellings.setdefault(names.serial_key(typed), typed)
        respelt.append(row._replace(**{column: spelling}))
    return respelt
