"""The look of every figure, and saving one reproducibly. Nothing here touches pyplot.

Build a `Figure` inside `with figure_style():`, pass names through `drawable` or `wrap`, then call
`save_figure`.
"""

import io
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from harness.runs.files import write_bytes
from harness.wording import one_line

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# Shapes tell series apart in grey print too.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<")
INK = "#222222"
MUTED = "#666666"
RULE = "#DDDDDD"

WIDTH = 6.5  # inches: the text width of a one-column paper
FONT_SIZE = 8.5
DPI = 200

_FONT = "DejaVu Sans"  # ships with matplotlib, so figures look the same on every machine
_STYLE: dict[str, Any] = {
    "font.family": _FONT,
    "font.size": FONT_SIZE,
    "text.color": INK,
    "text.parse_math": False,  # a name may hold $
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}
_UNSTYLED = ("backend", "interactive")


def figure_style() -> AbstractContextManager[None]:
    """Build figures inside this. It sets aside the user's own settings, then restores them."""
    defaults: Any = {k: v for k, v in dict.items(matplotlib.rcParamsDefault) if k not in _UNSTYLED}
    return matplotlib.rc_context(defaults | _STYLE)


def png_bytes(figure: Figure) -> bytes:
    return _render(figure, "png", {"Software": None})


def save_figure(figure: Figure, folder: str | Path, name: str) -> bytes:
    """Write `name.png` and `name.pdf`, the same bytes every time. Return the PNG, for a page."""
    png = png_bytes(figure)
    pdf = _render(figure, "pdf", {"CreationDate": None, "Creator": None, "Producer": None})
    write_bytes(Path(folder, f"{name}.png"), png)
    write_bytes(Path(folder, f"{name}.pdf"), pdf)
    return png


def drawable(name: str) -> str:
    """`name` on one line, with code points in place of the characters that the font lacks."""
    font = _font()
    return "".join(
        char if font.get_char_index(ord(char)) else f"[U+{ord(char):04X}]"
        for char in one_line(name)
    )


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """The width of one line in inches, for laying out a figure without drawing it."""
    return sum(map(_advance, text)) * size / 72


def wrap(text: str, width: float, size: float = FONT_SIZE) -> list[str]:
    """Break `text` into lines of at most `width` inches, at a space or a dash if there is one."""
    lines, line = [], ""
    for char in drawable(text):
        if line and char != " " and text_width(line + char, size) > width:
            cut = line.rfind(" ") + 1
            if cut < len(line) / 2:
                cut = max(map(line.rfind, " -_/")) + 1 or len(line)
            lines.append(line[:cut].rstrip())
            line = line[cut:]
        line += char
    return [*lines, line]


def _render(figure: Figure, kind: str, metadata: dict[str, None]) -> bytes:
    buffer = io.BytesIO()
    with figure_style():  # ticks are made, and fonts chosen, while drawing
        # Text goes in as outlines. Journals refuse Type 3 fonts, and embedding a TrueType subset
        # takes longer than all the drawing.
        for text in figure.findobj(Text):
            text.set_path_effects([Normal()])
        figure.savefig(buffer, format=kind, dpi=DPI, metadata=metadata)
    return buffer.getvalue()


@cache
def _font() -> FT2Font:
    # Not matplotlib's cached instance, whose size the renderers keep changing.
    font = FT2Font(font_manager.findfont(_FONT))
    font.set_size(72, 72)
    return font


@cache
def _advance(char: str) -> float:
    """In units of the font size. FreeType gives 16.16 fixed point."""
    glyph = _font().load_char(ord(char))
    return glyph.linearHoriAdvance / 65536 / 72
