"""The frame that the three figures share: a row per database, and in it a lane per series.

Sizes are worked out in inches from the font's metrics, so no figure is drawn twice to lay it out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Affine2D, blended_transform_factory

from harness.report.style import FONT_SIZE, INK, MUTED, WIDTH, text_width, wrap

_TITLE_SIZE = 10.0
_NOTE_SIZE = 7.0
_MARGIN = 0.08
_RIGHT = 0.45
_AXIS = 0.45  # ticks and the axis label
_LABEL_WIDTH = 1.9
_PLOT_HEIGHT = 7.0  # lanes narrow to keep the plot within this, so that it fits on a page
_NARROWEST_LANE = 0.085
_BAND = "#F3F5F7"


@dataclass(frozen=True)
class Series:
    label: str
    colour: str
    marker: str
    hollow: bool = False

    def look(self, size: float = 4.5, *, hollow: bool = False) -> dict[str, Any]:
        """Arguments for `Line2D`."""
        return {
            "linestyle": "none",
            "marker": self.marker,
            "markersize": size,
            "color": self.colour,
            "markerfacecolor": "white" if hollow or self.hollow else self.colour,
            "markeredgewidth": 0.8 if hollow or self.hollow else 0,
        }


class Frame:
    """A figure with its title, legend, row labels and notes. y is in inches, from the top down."""

    def __init__(
        self,
        title: str,
        rows: Sequence[str],
        lanes: int,
        legend: Sequence[Series],
        notes: Sequence[str],
        *,
        widest_lane: float,
    ) -> None:
        labels = [wrap(row, _LABEL_WIDTH) for row in rows]
        left = 2 * _MARGIN + max(text_width(line) for label in labels for line in label)
        self.lanes = lanes
        self.lane = min(widest_lane, max(_NARROWEST_LANE, _PLOT_HEIGHT / len(rows) / (lanes + 0.5)))
        self._centres, edges = [], [0.0]
        for label in labels:
            row_height = max(self.lane * (lanes + 0.5), _lines(len(label)) + 0.05)
            self._centres.append(edges[-1] + row_height / 2)
            edges.append(edges[-1] + row_height)

        self.figure = Figure()
        self._flip = Affine2D()  # completed once the height is known
        self._inches = self._flip + self.figure.dpi_scale_trans
        cursor = self._paragraph(title, _MARGIN, _TITLE_SIZE, INK) + 0.08
        top = self._legend(legend, cursor) + 0.06
        cursor = top + edges[-1] + _AXIS + 0.04
        height = self._paragraph(" ".join(notes), cursor, _NOTE_SIZE, MUTED) + _MARGIN
        self._set_height(height)

        box = (left / WIDTH, 1 - (top + edges[-1]) / height, 1 - (left + _RIGHT) / WIDTH)
        self.axes = self.figure.add_axes((*box, edges[-1] / height))
        self.axes.set_ylim(edges[-1], 0)
        self.axes.yaxis.set_visible(False)
        self.axes.spines["left"].set_visible(False)
        self.axes.grid(axis="x")
        self.across = blended_transform_factory(self.axes.transAxes, self.axes.transData)
        for index, label in enumerate(labels):
            self._text(left - _MARGIN, top + self._centres[index], label, ha="right", va="center")
        bands = [(edges[i], edges[i + 1] - edges[i]) for i in range(1, len(rows), 2)]
        for start, depth in bands:
            self.axes.add_artist(
                Rectangle((0, start), 1, depth, transform=self.across, fc=_BAND, lw=0, zorder=0)
            )

    def y(self, row: int, lane: int) -> float:
        return self._centres[row] + (lane - (self.lanes - 1) / 2) * self.lane

    def linear_axis(self, label: str, ticks: Sequence[float], pad: float) -> None:
        self.axes.set_xlim(ticks[0] - pad, ticks[-1] + pad)
        self._label_axis(label, ticks)

    def log_axis(self, label: str, values: Sequence[float]) -> None:
        low, high = min(values), max(values)
        # At least a factor of three, so that equal times look equal.
        pad = max((high / low) ** 0.05, math.sqrt(3 * low / high))
        low, high = low / pad, high * pad
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            every = [step * 10.0**decade for decade in decades for step in steps]
            if len(ticks := [tick for tick in every if low <= tick <= high]) <= 8:
                break
        self.axes.set_xscale("log")
        self.axes.xaxis.set_minor_locator(NullLocator())
        self.axes.set_xlim(low, high)
        self._label_axis(label, ticks[:: math.ceil(len(ticks) / 8)])

    def _label_axis(self, label: str, ticks: Sequence[float]) -> None:
        self.axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        self.axes.set_xlabel(label)
        # A fixed place spares matplotlib from measuring every tick label to find one.
        height = self.axes.get_position().height * self.figure.get_figheight()
        self.axes.xaxis.set_label_coords(0.5, -0.27 / height)
        self.axes.set_title("", y=1)

    def _legend(self, legend: Sequence[Series], top: float) -> float:
        x, depth = _MARGIN, 0.0
        for series in legend:
            lines = wrap(series.label, WIDTH - 0.4)
            width = 0.16 + max(map(text_width, lines))
            if x + width > WIDTH - _MARGIN:
                x, top, depth = _MARGIN, top + depth, 0.0
            mark = Line2D([x + 0.05], [top + 0.06], transform=self._inches, **series.look(5))
            self.figure.add_artist(mark)
            self._text(x + 0.16, top, lines, va="top")
            x, depth = x + width + 0.22, max(depth, _lines(len(lines)))
        return top + depth

    def _paragraph(self, text: str, top: float, size: float, colour: str) -> float:
        lines = wrap(text, WIDTH - 3 * _MARGIN, size)
        self._text(_MARGIN, top, lines, va="top", fontsize=size, color=colour)
        return top + _lines(len(lines), size)

    def _text(self, x: float, y: float, lines: list[str], **look: Any) -> None:
        self.figure.text(x, y, "\n".join(lines), transform=self._inches, **look)

    def _set_height(self, height: float) -> None:
        self.figure.set_size_inches(WIDTH, height)
        self._flip.scale(1, -1).translate(0, height)


def message_figure(title: str, message: str) -> Figure:
    """What stands in for a figure that has no points."""
    heading = wrap(title, WIDTH - 3 * _MARGIN, _TITLE_SIZE)
    lines = wrap(message, WIDTH - 3 * _MARGIN)
    height = _lines(len(heading), _TITLE_SIZE) + _lines(len(lines)) + 4 * _MARGIN
    figure = Figure(figsize=(WIDTH, height))
    left, edge = _MARGIN / WIDTH, _MARGIN / height
    figure.text(left, 1 - edge, "\n".join(heading), va="top", fontsize=_TITLE_SIZE)
    figure.text(left, edge, "\n".join(lines), va="bottom", color=MUTED)
    return figure


def _lines(number: int, size: float = FONT_SIZE) -> float:
    return number * 1.25 * size / 72
