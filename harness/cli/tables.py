"""Results on the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from harness.engines.pool import STAND_IN_NOTICE
from harness.errors import ExitCode
from harness.messages import capped
from harness.report import findings
from harness.report.messages import messages, placed
from harness.report.method import means_name
from harness.report.results import Results
from harness.report.table import Table
from harness.report.table_files import all_tables
from harness.runs.folder import PAGE
from harness.wording import one_line, scientific

_GAP = 2
_WIDEST_NAME = 24  # a longer name folds
_NARROWEST, _WIDEST_PROSE = 50, 100
_ASCII = str.maketrans({"±": "+-", "÷": "/", "−": "-", "–": "-", "†": "*", "‡": "**", "§": "!"})


def print_results(results: Results) -> None:
    """Print each task's tables, what differs, what did not run, and last the verdict."""
    terminal = Terminal()
    for table in all_tables(results):
        terminal.table(table)
    startup = findings.startup_line(results)
    if startup:
        terminal.paragraph(startup)
    _print_differences(terminal, results)
    terminal.messages(means_name(results.settings), placed(findings.faulty_means(results)), PAGE)
    terminal.close(results.run, ("warnings", "skipped", "failed", "missing"))
    terminal.line(f"Report: {results.folder / PAGE}")
    colour = {ExitCode.DONE: "green", ExitCode.DIFFERENT: "red"}.get(results.exit_code, "yellow")
    for line in results.verdict_line.splitlines():
        terminal.line(line, f"bold {colour}")


class Terminal:
    """Prints to standard output. Names stay text, and no number is ever cut or folded."""

    def __init__(self) -> None:
        self._width = max(_NARROWEST, shutil.get_terminal_size().columns)
        self._console = Console(width=self._width, highlight=False)

    def line(self, text: str, style: str = "") -> None:
        """Print one line and never wrap it, so that a script can read it."""
        self._console.print(Text(_printable(text), style), soft_wrap=True)

    def paragraph(self, text: str, style: str = "", indent: int = 0) -> None:
        """Print wrapped text, after an empty line unless it is indented."""
        if not indent:
            self.line("")
        self._wrapped(text, style, " " * indent)

    def messages(self, heading: str, texts: Iterable[str], rest_in: str) -> None:
        """Print the first few texts under a heading, and name the file that has the rest."""
        shown = capped(texts, rest_in)
        if shown:
            self.paragraph(heading, "bold yellow")
        for text in shown:
            self.paragraph(text, indent=2)

    def notices(self, run: Mapping[str, Any]) -> None:
        for notice in run["notices"]:
            brief = f"{STAND_IN_NOTICE} The report says why."
            text = brief if notice.startswith(STAND_IN_NOTICE) else notice
            self.paragraph(f"Note: {text}", "yellow")

    def close(self, run: Mapping[str, Any], kinds: Iterable[str] = ()) -> None:
        """Print these lists of run.json, its notices, and how many results were reused."""
        for kind in kinds:
            heading = kind.capitalize().replace("Not_applicable", "Left out")
            self.messages(heading, placed(messages(run, kind)), PAGE)
        if kinds:
            self.notices(run)
        if run.get("reused"):
            reused = f"Reused {run['reused']} of {run.get('units')} results"
            self.paragraph(f"{reused}; --fresh computes them all again.")
        self.line("")

    def table(self, table: Table) -> None:
        """Print a table. Columns that do not fit go below, in another block."""
        self.paragraph(table.title, "bold")
        for number, chosen in enumerate(self._blocks(table) if table.rows else ()):
            if number:
                self.line("")
            self._print_block(table, chosen)
        self._wrapped(table.legend or " ".join(table.notes), "dim", "")

    def _wrapped(self, text: str, style: str, indent: str) -> None:
        width = min(self._width, _WIDEST_PROSE) - len(indent)
        for line in textwrap.wrap(
            _printable(text), width, break_long_words=False, break_on_hyphens=False
        ):
            self.line(indent + line, style)

    def _blocks(self, table: Table) -> Iterator[list[int]]:
        """Yield the positions of as many columns as fit, each time with the first column."""
        widths, chosen = _widths(table), [0]
        for index in range(1, len(widths)):
            needed = sum(widths[i] + _GAP for i in chosen) + widths[index]
            if needed > self._width and len(chosen) > 1:
                yield chosen
                chosen = [0]
            chosen.append(index)
        yield chosen

    def _print_block(self, table: Table, chosen: Sequence[int]) -> None:
        block = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
        )
        widths = _widths(table)
        for index in chosen:
            column = table.columns[index]
            block.add_column(
                Text(f"{_printable(column.name)}\n{_printable(column.unit)}"),
                justify="left" if column.words else "right",
                max_width=widths[index],
                overflow="fold",
            )
        for row in table.rows:
            block.add_row(*(Text(_printable(row[index])) for index in chosen))
        self._console.print(block)


def _widths(table: Table) -> list[int]:
    widths = []
    for index, column in enumerate(table.columns):
        cells = max(cell_len(_printable(row[index])) for row in table.rows)
        heading = max(cell_len(_printable(line)) for line in (column.name, column.unit))
        widest = min(max(cells, heading), _WIDEST_NAME)
        widths.append(widest if column.words else max(cells, widest))
    return widths


def _printable(text: str) -> str:
    return encodable(one_line(text))


def encodable(text: str) -> str:
    """Replace the characters that the encoding of standard output lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_ASCII)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _print_differences(terminal: Terminal, results: Results) -> None:
    labels = findings.session_labels(results)
    for difference in findings.differences(results):
        worst = difference.rows[0]
        terminal.paragraph(difference.heading, "bold red")
        terminal.paragraph(difference.explanation, indent=2)
        terminal.paragraph(
            f"Worst: error {scientific(worst.error)}, tolerance {scientific(worst.tolerance)}, in "
            f"{labels[worst.key]}. {worst.detail}",
            indent=2,
        )
    if results.flips:
        terminal.paragraph(findings.flips_summary(results), "bold")
    near = [
        f"{flip.engine}, {labels[flip.key]}, trial {flip.trial}: margin "
        f"{scientific(flip.margin)}, bound {scientific(flip.bound)}"
        for flip in findings.worst_flips(results, len(results.flips))
        if flip.bound is not None
    ]
    for text in capped(near, "flips.csv"):
        terminal.paragraph(text, indent=2)
