"""A table of text, and its Markdown and LaTeX forms. The page and the terminal show it too."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from harness.wording import one_line

_LATEX_BLOCK = 5


@dataclass(frozen=True)
class Column:
    """`unit` is the heading's second line. Numbers align right and `words` left."""

    name: str
    unit: str = ""
    words: bool = False


@dataclass(frozen=True)
class Table:
    """`legend` is the one line that a terminal shows in place of the `notes`."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    legend: str = ""


def markdown(tables: Sequence[Table]) -> str:
    blocks = []
    for table in tables:
        blocks.append(f"### {_markdown_text(table.title)}")
        if table.rows:
            headings = [f"{column.name} {column.unit}".strip() for column in table.columns]
            grid = [[_markdown_text(cell) for cell in row] for row in [headings, *table.rows]]
            grid.insert(1, [":--" if column.words else "--:" for column in table.columns])
            blocks.append("\n".join(f"| {' | '.join(row)} |" for row in grid))
        blocks += map(_markdown_text, table.notes)
    return "\n\n".join(blocks) + "\n"


def latex(tables: Sequence[Table]) -> str:
    """Floats to `\\input`, in ASCII wherever LaTeX has a command for the character."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for table in tables:
        lines += [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_latex_text(table.title)}}}"]
        # Columns that would shrink the print too far go below, beside the first column again.
        for start in range(1, len(table.columns) if table.rows else 0, _LATEX_BLOCK):
            lines += _tabular(table, slice(start, start + _LATEX_BLOCK))
        notes = "\n".join(map(_latex_text, table.notes))
        lines += [
            r"\par\smallskip",
            rf"\parbox{{\linewidth}}{{\footnotesize\raggedright {notes}}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _tabular(table: Table, block: slice) -> list[str]:
    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex_text, [cells[0], *cells[block]])) + r" \\"

    alignment = ["l" if column.words else "r" for column in table.columns]
    return [
        r"\par\medskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment[0]}{''.join(alignment[block])}}}",
        r"\toprule",
        row([column.name for column in table.columns]),
        row([column.unit for column in table.columns]),
        r"\midrule",
        *map(row, table.rows),
        r"\bottomrule",
        r"\end{tabular}}",
    ]


def _markdown_text(text: str) -> str:
    # An underscore between two letters is never emphasis, and most class names have one.
    marks = r"[\\`*\[\]<>|$&~#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(marks, lambda mark: "\\" + mark[0], one_line(text))


_LATEX_SIGNS = {
    **{char: "\\" + char for char in "&%$#_{}"},
    # After a line break, a bare bracket or star would be read as its argument.
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
    "÷": r"$\div$",
    "×": r"$\times$",
    "−": "$-$",
    "–": "--",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"$\S$",
    "µ": r"$\mu$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
}
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True)
)


def _latex_text(text: str) -> str:
    # Two hyphens, as in an option's name, would be set as one dash.
    pieces = re.split("(?<=-)(?=-)", unicodedata.normalize("NFC", one_line(text)))
    escaped = "{}".join("".join(map(_latex_char, piece)) for piece in pieces)
    return re.sub(r"^-(?=\d)", "$-$", escaped)


def _latex_char(char: str) -> str:
    if char in _LATEX_SIGNS or char.isascii():
        return _LATEX_SIGNS.get(char, char)
    parts = unicodedata.normalize("NFD", char)
    letter, accents = parts[0], parts[1:]
    accent = _LATEX_ACCENTS.get(accents)
    if accent and letter.isascii() and letter.isalpha():
        return rf"\{accent}{{{letter}}}"
    # pdfLaTeX stops at a character that it does not know; XeLaTeX and LuaLaTeX define \Umathchar.
    return rf"{{\ifdefined\Umathchar {char}\else[U+{ord(char):04X}]\fi}}"
