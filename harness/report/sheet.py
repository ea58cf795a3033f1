"""A figure of panels under one title and over one note, sized for a paper's column."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.report.style import FONT_SIZE, INK, MARKERS, MUTED, PALETTE, WIDTH, text_width, wrap

SMALL = FONT_SIZE - 1.5
MOST_PANELS = 48
_MARGIN, _LINE, _GAP = 0.12, 0.14, 0.22  # inches
_WIDEST_LABEL = 1.6


def look(index: int) -> dict[str, Any]:
    """A colour and marker; past the palette's end, they pair up differently."""
    turn, place = divmod(index, len(PALETTE))
    return {"color": PALETTE[place], "marker": MARKERS[(place + turn) % len(MARKERS)]}


def fitted(name: str, width: float = _WIDEST_LABEL, lines: int = 2, size: float = SMALL) -> str:
    """A name in a few lines. What is cut is its middle, as names often differ at their end."""
    parts = wrap(name, width, size)
    if len(parts) > lines:
        parts = [*parts[: lines - 1], "…" + "".join(parts[-2:])[-len(parts[0]) + 2 :]]
    return "\n".join(parts)


def label_width(labels: Sequence[str]) -> float:
    return max(text_width(line, SMALL) for label in labels for line in label.split("\n")) + 0.12


def panels(
    title: str,
    note: str,
    headings: Sequence[str],
    *,
    height: float | None,
    left: float,
    below: float = 0.42,
    right: float = 0.0,
    columns: int = 3,
    legend_rows: int = 0,
) -> tuple[Figure, list[Axes]]:
    """One panel for each heading, up to `MOST_PANELS`. Lengths are in inches.

    height: of a panel; None makes it square. left, right: room beside the grid, for labels.
    below: room under each panel. legend_rows: lines kept free under the title.
    """
    if len(headings) > MOST_PANELS:
        note += f" Only the first {MOST_PANELS} of {len(headings)} panels are drawn."
    headings = headings[:MOST_PANELS]
    columns = min(columns, len(headings))
    rows = math.ceil(len(headings) / columns)
    width = (WIDTH - 2 * _MARGIN - left - right - 0.1 - (columns - 1) * _GAP) / columns
    if height is None:
        width = height = min(width, 3.2)
    headings = [fitted(heading, width, 3) for heading in headings]
    above = _LINE * max(len(heading.splitlines()) for heading in headings) + 0.06
    titles = wrap(title, WIDTH - 2 * _MARGIN - 0.6, FONT_SIZE + 1)
    notes = wrap(note, WIDTH - 2 * _MARGIN, SMALL)
    top = _MARGIN + 0.19 * len(titles) + 0.16 * legend_rows + 0.05
    total = top + rows * (above + height + below) + _LINE * len(notes) + _MARGIN

    figure = Figure(figsize=(WIDTH, total))
    x, y = _MARGIN / WIDTH, _MARGIN / total
    figure.suptitle("\n".join(titles), x=x, y=1 - y, ha="left", size=FONT_SIZE + 1, weight="bold")
    figure.text(x, y, "\n".join(notes), va="bottom", size=SMALL, color=MUTED)
    axes = []
    for index, heading in enumerate(headings):
        row, column = divmod(index, columns)
        start = _MARGIN + left + column * (width + _GAP)
        bottom = total - top - row * (above + height + below) - above - height
        panel = figure.add_axes((start / WIDTH, bottom / total, width / WIDTH, height / total))
        panel.set_title(heading, size=SMALL, color=INK, pad=4, y=1)
        panel.tick_params(labelsize=SMALL, labelleft=column == 0, length=2)
        panel.xaxis.label.set_fontsize(SMALL)
        panel.yaxis.label.set_fontsize(SMALL)
        axes.append(panel)
    return figure, axes
