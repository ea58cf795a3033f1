"""The plot that the figures of `validate` share: a row per dataset, and a lane per series in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from harness.report.layout import fit_height, panels
from harness.report.style import FONT_SIZE, wrap

# These lengths are in inches.
_LABEL_WIDTH = 1.9
_LINE_HEIGHT = 1.25 * FONT_SIZE / 72
_PLOT_HEIGHT = 7.0  # Lanes narrow to keep the plot within this, so that it fits on a page.
_NARROWEST_LANE = 0.08
_BAND = "#F3F5F7"


@dataclass(frozen=True)
class Series:
    label: str
    colour: str
    marker: str
    hollow: bool = False

    def look(self, size: float = 4.5, *, hollow: bool = False) -> dict[str, Any]:
        """Return the arguments of a `Line2D` that draws this series' points."""
        return {
            "linestyle": "none",
            "marker": self.marker,
            "markersize": size,
            "color": self.colour,
            "markerfacecolor": "white" if hollow or self.hollow else self.colour,
            "markeredgewidth": 0.8 if hollow or self.hollow else 0,
        }


class LanePlot:
    """A figure of one panel with labelled rows. Its y axis is in inches, from the top down."""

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
        self.lanes = lanes
        self.lane = min(widest_lane, max(_NARROWEST_LANE, _PLOT_HEIGHT / len(rows) / (lanes + 0.5)))
        self._centres, edges = [], [0.0]
        for label in labels:
            row_height = max(self.lane * (lanes + 0.5), _LINE_HEIGHT * len(label) + 0.05)
            self._centres.append(edges[-1] + row_height / 2)
            edges.append(edges[-1] + row_height)

        self._height = edges[-1]

        looks = {series.label: series.look(5) for series in legend}
        self._figure, (self.axes,) = panels(title, " ".join(notes), [""], legend=looks)
        self.axes.set_yticks(self._centres, ["\n".join(label) for label in labels])
        self.axes.tick_params(labelsize=FONT_SIZE, left=False)
        self.axes.spines["left"].set_visible(False)
        self.axes.grid(axis="x")
        # With this, x runs from 0 to 1 across the panel.
        self.across = self.axes.get_yaxis_transform()
        for row in range(1, len(rows), 2):
            self.axes.axhspan(edges[row], edges[row + 1], color=_BAND, linewidth=0, zorder=0)
        self.axes.set_ylim(self._height, 0)

    def finish(self) -> Figure:
        """Lay out the figure, once all is drawn, and return it."""
        return fit_height(self._figure, self._height)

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
            ticks = [tick for tick in every if low <= tick <= high]
            if len(ticks) <= 8:
                break
        self.axes.set_xscale("log")
        self.axes.xaxis.set_minor_locator(NullLocator())
        self.axes.set_xlim(low, high)
        self._label_axis(label, ticks[:: math.ceil(len(ticks) / 8)])

    def _label_axis(self, label: str, ticks: Sequence[float]) -> None:
        self.axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        self.axes.set_xlabel(label, size=FONT_SIZE)
