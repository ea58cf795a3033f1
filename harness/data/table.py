"""The one place where CSV files are parsed, as programs and spreadsheets write them."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import clevercsv
import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.data import names
from harness.data.limits import MAX_COLUMNS
from harness.data.signal import unit_named
from harness.data.text import parsing, read_text
from harness.errors import InputError

_KIND = "a CSV file"
# A space stands for any spacing.
_DELIMITERS = "\t;|, "
# A number as a program pads it, such as 8.570000 or 8.57e+00. People do not name a class so.
_PADDED_NUMBER = re.compile(
    r"[-+]?\d*\.(?:\d{4,}|\d+e[-+]?\d+)|[-+]?\d+(?:\.0*|e[-+]\d+)", re.IGNORECASE
)
_SNIFFED_LINES = 200
_SNIFFED_CELLS = 2000
_SNIFFED_BYTES = 1 << 20
_SPARE_COLUMNS = 4
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_GROUPING = "[ '’\xa0\u202f\u2009]"
# Emotiv's first line has as many cells as a row may have.
_COMMENT = re.compile(r'"?([#%]|title:)')

# The column names of a table that has no header, from the text above it and one of its rows.
Naming = Callable[[str, list[str]], list[str] | None]


@dataclass(frozen=True, eq=False)
class CsvTable:
    """A header and its rows. Columns are found whatever their letter case and spacing.

    cells: one column for each of `columns`, indexed by line number from 1.
    decimal: the decimal mark of a column whose own numbers leave it open.
    units: for each column, its cell in a row of units under the header, or "".
    preamble: the titles and comments above the header.
    as_written: reads a column of `cells` again, as text.
    """

    path: Path
    columns: tuple[str, ...]
    cells: pd.DataFrame
    decimal: str
    units: tuple[str, ...] = ()
    preamble: str = ""
    warnings: tuple[str, ...] = ()
    as_written: Callable[[int], pd.Series] | None = None

    def __len__(self) -> int:
        return len(self.cells)

    def line(self, row: int) -> int:
        return int(self.cells.index[row])

    def keep(self, rows: np.ndarray) -> "CsvTable":
        return replace(self, cells=self.cells.iloc[rows])

    def texts(self, column: str | int) -> list[str]:
        """Return a column as text. An empty cell is "", and 2.0 is "2", but 1.10 is not 1.1."""
        cells = self._column(column)
        if self.as_written and cells.dtype.kind == "f" and (cells % 1 > 0).any():
            written = self.as_written(cells.name).loc[cells.index]
            codes, values = pd.factorize(written)
            values = [without_padding(value.strip().replace(",", ".")) for value in values]
        else:
            codes, values = pd.factorize(cells)
        spelt = [*map(names.as_name, values), ""]
        return [spelt[code] for code in codes]

    def numbers(self, column: str | int) -> Floats:
        """A column as (rows,), with NaN for an empty cell. Other text is refused by its line."""
        cells = self._column(column)
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(dtype=np.float64)
        codes, values = pd.factorize(cells)
        # A spreadsheet may rewrite some columns and leave others as they were.
        decimal = _decimal_mark(map(str, values[:_SNIFFED_CELLS])) or self.decimal
        parsed = [_parse(str(value), decimal) for value in values]
        if None in parsed:
            wrong = parsed.index(None)
            text = str(values[wrong]).strip()
            problem = (
                f"the mark in {text!r} may be a decimal or a thousands mark. Save the numbers "
                "without grouping, and with one decimal mark throughout"
                if _is_number(text)
                else f"{text[:40]!r} is not a number. Correct it"
            )
            line = cells.index[np.argmax(codes == wrong)]
            raise InputError(
                f"{self.path}, line {line}, column {self.columns[cells.name]}: {problem}."
            )
        return np.array([*parsed, np.nan], dtype=np.float64)[codes]

    def holds_numbers(self, column: str | int) -> bool:
        """Whether any of a column's first cells is a number."""
        cells = self._column(column).dropna()[:_SNIFFED_LINES]
        return any(_is_number(str(cell)) for cell in cells)

    def position(self, column: str) -> int:
        index = names.find(column, self.columns)
        if index is None:
            raise InputError(
                f"{self.path} has no column {column}.{names.suggestion(column, self.columns)} "
                f"Its columns are {names.listing(filter(None, self.columns))}."
            )
        return index

    def _column(self, column: str | int) -> pd.Series:
        return self.cells[column if isinstance(column, int) else self.position(column)]


class _Layout(NamedTuple):
    """line: the number of the last line above the rows. rows: the first few."""

    delimiter: str
    line: int
    header: list[str]
    units: list[str]
    preamble: str
    rows: list[list[str]]


def read_table(
    path: Path,
    *,
    encoding: str | None = None,
    recording: bool = False,
    naming: Naming | None = None,
    unnamed: str | None = None,
) -> CsvTable:
    """Read a CSV file, whatever its encoding, delimiter, decimal mark and lines of title.

    recording: columns may share a name, as spare inputs do, and the last line may be unfinished.
    unnamed: the name of the last columns, which the header may lack. Several get numbers.
    """
    text = read_text(path, encoding=encoding)
    layout = _layout(path, text[:_SNIFFED_BYTES], naming)
    delimiter, line, header, units, preamble, rows = layout
    repeated = [name for name, count in Counter(header).items() if name and count > 1]
    if repeated and not recording:
        raise two_columns(path, repeated[0])
    if unnamed:
        # They may begin on any row, so the last rows tell how many there are.
        ends = text[-_SNIFFED_BYTES:].rstrip().split("\n")[-2:]
        count = max(len(_split(path, end, delimiter)) for end in ends) - len(header)
        added = [f"{unnamed}{number}" for number in range(count)] if count > 1 else [unnamed]
        header, units = [*header, *added], [*units, *[""] * len(added)]
    whole, _, last = text.rpartition("\n")
    least = min(map(len, rows[:-1]), default=0)
    cut_off = recording and last.strip() and len(_split(path, last, delimiter)) < least
    marks = set(map(_decimal_mark, zip_longest(*rows, fillvalue="")))
    decimal = "," if "," in marks else "."
    body = "".join((whole if cut_off else text).split("\n", line)[line:]).encode()
    layout = layout._replace(header=header)
    cells = _cells(path, body, layout, decimal)

    @cache
    def as_written(column: int) -> pd.Series:
        return _parsed(path, body, layout, dtype={column: str})[column]

    unfinished = (
        f"{path.name} ends within a line, which is left out: its recorder did not stop, or the "
        "copy is cut short."
    )
    notes = (unfinished,) if cut_off else ()
    return CsvTable(path, tuple(header), cells, decimal, tuple(units), preamble, notes, as_written)


def two_columns(path: Path, name: str) -> InputError:
    return InputError(f"{path} has two columns named {name}. Rename one of them.")


def read_header(path: Path, *, encoding: str | None = None) -> list[str]:
    """The column names, from the start of the file alone."""
    return _layout(path, read_text(path, encoding=encoding, start=_SNIFFED_BYTES), None).header


def _layout(path: Path, start: str, naming: Naming | None) -> _Layout:
    numbered = enumerate(start.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES], 1)
    lines = {n: line for n, line in numbered if line.strip(_DELIMITERS + '"')}
    lines = {n: line for n, line in lines.items() if not re.match(r'"?sep=.', line)}
    if not lines:
        raise InputError(f"{path} is empty; it needs a header and rows.")
    delimiter = find_delimiter(path, lines.values())
    rows = {n: _split(path, line, delimiter) for n, line in lines.items()}
    filled = {n: sum(map(bool, row)) for n, row in rows.items()}
    usual = Counter(filled.values()).most_common(1)[0][0]
    # Titles and comments fill fewer cells than the rows do; an index column has no name.
    full = [n for n in rows if filled[n] >= max(usual - 1, min(usual, 2))]
    first = next((n for n in full if not _COMMENT.match(lines[n])), full[0])
    numeric = 2 * sum(map(_is_number, rows[first])) > filled[first]
    preamble = "\n".join(line for n, line in lines.items() if n < first)
    body = [row for n, row in rows.items() if n >= first]
    # A board's very first row may be all zeros.
    sample = body[:2][-1]
    sample = sample[: max((at + 1 for at, cell in enumerate(sample) if cell), default=0)]
    if numeric and naming and (named := naming(preamble, sample)):
        return _Layout(delimiter, first - 1, named, [""] * len(named), preamble, body)
    if numeric and (above := [n for n in full if n < first]):
        first, numeric = above[-1], False  # NumPy writes its header as a comment.
    header = [names.as_name(name) for name in rows[first]]
    header[0] = header[0].lstrip("#% ")
    if delimiter == " " and not header[0]:
        del header[0]
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{path} has more than {MAX_COLUMNS:,} columns. Give one row per sample.")
    if numeric and not any(re.search(r"[^\W\d_eE]", name) for name in header):
        raise InputError(
            f"{path}, line {first}: expected a header that names each column, but found "
            f"{names.listing(header, 4)}. Add the header."
        )
    units = [""] * len(header)
    second = next((n for n in rows if n > first), None)
    if second and any(map(unit_named, rows[second])) and not any(map(_is_number, rows[second])):
        stated = ["" if cell.lower() in _MISSING else cell.strip("()[]") for cell in rows[second]]
        first, units = second, (stated + units)[: len(header)]
    body = [row for n, row in rows.items() if n > first]
    return _Layout(delimiter, first, header, units, preamble, body)


def find_delimiter(path: Path, lines: Iterable[str], among: str = _DELIMITERS) -> str:
    """Return the character between the cells of these lines; a comma if each is one cell."""
    sample = re.sub(" +", " ", "\n".join(line.strip(" ") for line in lines))
    with parsing(path, _KIND):
        dialect = clevercsv.Detector().detect(sample, among, method="consistency")
    if dialect is None:
        raise InputError(
            f"{path}: its lines leave open what separates the cells. Save it with commas or tabs."
        )
    return dialect.delimiter or ","


def _split(path: Path, line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    with parsing(path, _KIND):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _parsed(path: Path, body: bytes, layout: _Layout, **keywords: Any) -> pd.DataFrame:
    """Return the rows under the header, indexed by line. keywords: for `pandas.read_csv`."""
    with parsing(path, _KIND), warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        try:
            cells = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                header=None,
                # Spare columns take trailing delimiters, and show rows that are too long.
                names=range(len(layout.header) + _SPARE_COLUMNS),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                **keywords,
            )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            found = re.search(r"fields in line (\d+)", str(error))
            if found or isinstance(error, Warning):
                line = layout.line + (int(found[1]) if found else 1)
                raise _too_long(path, line, layout.header) from None
            raise
    cells.index += layout.line + 1
    return cells


def _cells(path: Path, body: bytes, layout: _Layout, decimal: str) -> pd.DataFrame:
    header = layout.header
    if decimal == layout.delimiter:
        cells = _parsed(path, body, layout, dtype=str)
    else:
        cells = _parsed(path, body, layout, decimal=decimal)
    spilt = cells.iloc[:, len(header) :].notna().any(axis=1)
    if spilt.any():
        raise _too_long(path, spilt.idxmax(), header)
    cells = cells.iloc[:, : len(header)].dropna(how="all")
    if cells.empty:
        raise InputError(f"{path} has a header and no rows.")
    return cells


def _too_long(path: Path, line: int, header: Sequence[str]) -> InputError:
    return InputError(
        f"{path}, line {line} has more cells than the {len(header)} columns of the header. "
        "Correct it; numbers with a decimal comma need quotes, or semicolons between the cells."
    )


def without_padding(cell: str) -> str:
    """Return a cell as a label: 8.570000 is "8.57" and 2.0 is "2", but 1.10 stays "1.10"."""
    return names.as_name(float(cell)) if _PADDED_NUMBER.fullmatch(cell) else cell


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that more of these cells can only be read with; 1,234 could be read with either."""
    votes = Counter[str]()
    for cell in cells:
        point, comma = (_parse(cell, mark) is not None for mark in ".,")
        if point != comma and not re.fullmatch(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}", cell):
            votes["." if point else ","] += 1
    return votes.most_common(1)[0][0] if votes else None


def _is_number(text: str) -> bool:
    return any(c.isdigit() for c in text) and any(_parse(text, m) is not None for m in ".,")


def _parse(text: str, decimal: str) -> float | None:
    text = text.strip().lstrip("'").replace("−", "-").lower()
    if text in _MISSING:
        return np.nan
    if decimal == ",":
        text = text.translate({ord(","): ".", ord("."): ","})
    # A lone mark before three digits may be a stray decimal mark, so it is not taken as grouping.
    groups = rf"(?:{_GROUPING}[0-9]{{3}})+(?:\.[0-9]*)?|(?:,[0-9]{{3}})+(?:\.[0-9]*|,[0-9]{{3}})"
    if re.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}(?:{groups})", text):
        text = re.sub(f"{_GROUPING}|,", "", text)
    plain = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)"
    return float(text) if re.fullmatch(plain, text) else None
