"""A figure of panels under a title and a legend, and over a note, as wide as a paper's text.

Matplotlib's constrained layout places everything. Make the figure with `panels`, draw in them,
and call `fit_height`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from harness.report.style import (
    FONT_SIZE,
    MARKERS,
    MUTED,
    PALETTE,
    WIDTH,
    drawable,
    text_width,
    wrap,
)

SMALL = FONT_SIZE - 1.5
MOST_PANELS = 48
_TITLE_SIZE = 10.0
# These lengths are in inches.
_MARGIN = 0.08
_TEXT_WIDTH = WIDTH - 3 * _MARGIN
_WIDEST_LABEL = 1.6
_LEGEND_MARK = 0.4


def look(index: int) -> dict[str, Any]:
    """Return a series' colour and marker. Past the palette's end, they pair up differently."""
    turn, place = divmod(index, len(PALETTE))
    return {"color": PALETTE[place], "marker": MARKERS[(place + turn) % len(MARKERS)]}


def fitted(name: str, width: float = _WIDEST_LABEL, lines: int = 2, size: float = SMALL) -> str:
    """Wrap a name into a few lines. It loses its middle, since names often differ at the end."""
    parts = wrap(name, width, size)
    if len(parts) > lines:
        ending = "…" + drawable(name)[-len(parts[0]) + 2 :]
        parts = [*parts[: lines - 1], ending]
    return "\n".join(parts)


def _heading_width(columns: int) -> float:
    """Return the width in inches that a panel's heading may have."""
    return (WIDTH - _WIDEST_LABEL) / columns - 0.2


def panels(
    title: str,
    note: str,
    headings: Sequence[str],
    *,
    columns: int = 3,
    legend: Mapping[str, Mapping[str, Any]] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Make a figure with one panel for each heading, up to `MOST_PANELS`.

    legend: by label, the arguments of a `Line2D` that looks like that series.
    """
    if len(headings) > MOST_PANELS:
        note += f" Only the first {MOST_PANELS} of {len(headings)} panels are drawn."
        headings = headings[:MOST_PANELS]
    columns = min(columns, len(headings))
    figure = _titled_figure(title, note)
    # The title and a legend above the panels would both take the figure's top margin.
    body = figure.add_subfigure(figure.add_gridspec()[0], facecolor="none")
    if legend:
        _add_legend(body, legend)
    grid = body.add_gridspec(math.ceil(len(headings) / columns), columns)
    axes = []
    for index, heading in enumerate(headings):
        panel = body.add_subplot(grid[divmod(index, columns)])
        panel.set_title(fitted(heading, _heading_width(columns), 3), size=SMALL, pad=4, y=1)
        panel.tick_params(labelsize=SMALL, labelleft=index % columns == 0, length=2)
        panel.xaxis.label.set_fontsize(SMALL)
        panel.yaxis.label.set_fontsize(SMALL)
        axes.append(panel)
    return figure, axes


def fit_height(figure: Figure, panel_height: float) -> Figure:
    """Lay out the figure, and make it as tall as gives each panel this height in inches.

    The layout is then fixed, so that every file of the figure shows the same one. Give a panel
    an aspect ratio only afterwards: the layout shrinks a panel that has one.
    """
    panel = figure.axes[0]
    grid = panel.get_gridspec()
    assert grid is not None
    layout = ConstrainedLayoutEngine(w_pad=_MARGIN, h_pad=0.06, wspace=0, hspace=0)
    figure.set_figheight(grid.nrows * (panel_height + 3) + 12)  # More than any labels need.
    layout.execute(figure)
    body = panel.figure.bbox.height / figure.dpi
    excess = panel.get_position(original=True).height * body - panel_height
    figure.set_figheight(figure.get_figheight() - grid.nrows * excess)
    layout.execute(figure)
    return figure


def message_figure(title: str, message: str) -> Figure:
    """Make the figure that stands in for one with no points: a title, and a sentence on why."""
    figure = _titled_figure(title, message)
    lines = sum(len(text.get_text().splitlines()) for text in figure.texts)
    figure.set_figheight(0.25 + 0.18 * lines)
    return figure


def _titled_figure(title: str, note: str) -> Figure:
    figure = Figure(figsize=(WIDTH, WIDTH))
    left: dict[str, Any] = {"x": _MARGIN / WIDTH, "ha": "left"}
    figure.suptitle("\n".join(wrap(title, _TEXT_WIDTH, _TITLE_SIZE)), size=_TITLE_SIZE, **left)
    figure.supxlabel("\n".join(wrap(note, _TEXT_WIDTH, SMALL)), size=SMALL, color=MUTED, **left)
    return figure


def _add_legend(body: SubFigure, looks: Mapping[str, Mapping[str, Any]]) -> None:
    labels = [fitted(label, _TEXT_WIDTH / 2 - _LEGEND_MARK, 3) for label in looks]
    widest = max(text_width(line, SMALL) for label in labels for line in label.splitlines())
    body.legend(
        [Line2D([], [], **{"linestyle": "none", "markersize": 5, **s}) for s in looks.values()],
        labels,
        loc="outside upper left",
        ncols=max(1, int(_TEXT_WIDTH / (widest + _LEGEND_MARK))),
        fontsize=SMALL,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1.5,
    )
