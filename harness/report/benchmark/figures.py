"""The five figures of an evaluation, and the one that sets evaluations side by side."""

from collections.abc import Callable

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from harness.report.benchmark.known import known_heading
from harness.report.benchmark.overview import Overview
from harness.report.benchmark.summary import ALPHA, Summary, p_text, significant
from harness.report.layout import (
    SMALL,
    fit_height,
    fitted,
    look,
    message_figure,
    panels,
)
from harness.report.style import INK, MUTED, PALETTE, RULE, WIDTH, figure_style
from harness.tables.benchmark import ALL, NOT_TESTABLE
from harness.wording import DASH

_ROW = 0.2  # inches
_MOST_LABELLED = 14
_FULL_COLOUR = 2.0  # the effect at which the ranking's colours end
_SHADES = LinearSegmentedColormap.from_list("effect", ["#F0B48A", "#FFFFFF", "#7DB6DB"])


def draw_figures(summary: Summary) -> dict[str, Figure]:
    """Return the figures by name. One that the results cannot give holds a sentence on why."""
    drawers: dict[str, tuple[Callable[[Summary], Figure], int]] = {
        "scores": (_scores, 1),
        "ranking": (_ranking, 2),
        "paired": (_paired, 2),
        "time": (_time, 1),
        "forest": (_forest, 2),
    }
    with figure_style():
        return {
            name: draw(summary)
            if len(summary.pipelines) >= least
            else message_figure(name.capitalize() + summary.tag, "Too few pipelines have scores.")
            for name, (draw, least) in drawers.items()
        }


def draw_overview(overview: Overview) -> Figure:
    """Draw each pipeline's scores in each evaluation, in a panel for each dataset."""
    with figure_style():
        return _side_by_side(overview)


def _side_by_side(overview: Overview) -> Figure:
    summaries, pipelines = list(overview.summaries.values()), overview.pipelines
    metric = overview.first.metric
    labels = [
        "\n".join(fitted(line) for line in (part.evaluation, known_heading(part.setup)) if line)
        for part in summaries
    ]
    notes = ["A faint point is a subject, and a solid one the mean.", *overview.known_notes]
    figure, axes = panels(
        overview.title,
        " ".join(notes),
        list(overview.datasets.values()),
        legend={name: look(index) for index, name in enumerate(pipelines)},
    )
    offsets = np.linspace(-0.45, 0.45, len(pipelines) + 2)[1:-1]
    lows, highs = zip(*map(_limits, summaries), strict=True)
    for panel, dataset in zip(axes, overview.datasets, strict=False):
        for row, summary in enumerate(summaries):
            for index, name in enumerate(pipelines):
                if dataset not in summary.datasets or name not in summary.pipelines:
                    continue
                values = summary.by_subject(dataset, name).to_numpy()[:, 0]
                heights = np.full(len(values), row + offsets[index])
                style = {"linestyle": "", "mew": 0, **look(index)}
                panel.plot(values, heights, ms=3, alpha=0.35, **style)
                if len(values):
                    panel.plot(values.mean(), heights[0], ms=5.5, **style)
        if metric == "ROC-AUC":
            panel.axvline(0.5, color=MUTED, linestyle="--", linewidth=0.6)
        for boundary in np.arange(len(summaries) - 1) + 0.5:
            panel.axhline(boundary, color=RULE, linewidth=0.6)
        panel.set(xlim=(min(lows), max(highs)), ylim=(len(labels) - 0.5, -0.5), xlabel=metric)
        panel.set_yticks(range(len(labels)), labels)
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    return fit_height(figure, len(summaries) * max(0.45, 0.1 * (len(pipelines) + 2)))


def _limits(summary: Summary) -> tuple[float, float]:
    low, high = summary.results.scores["score"].agg(["min", "max"])
    if summary.metric == "ROC-AUC":  # chance stays in view
        low, high = min(low, 0.5), max(high, 0.5)
    margin = 0.04 * (high - low) or 0.05
    return low - margin, high + margin


def _row_height(labels: list[str]) -> float:
    return _ROW * (1.35 if any("\n" in label for label in labels) else 1)


def _scores(summary: Summary) -> Figure:
    labels = [fitted(name) for name in summary.pipelines]
    chance = summary.metric == "ROC-AUC"
    figure, axes = panels(
        summary.measure + summary.tag,
        "A dot is a subject, with its sessions averaged; the bar is their mean."
        + (" The dashed line is chance." if chance else ""),
        [summary.label(dataset) for dataset in summary.datasets],
    )
    for panel, dataset in zip(axes, summary.datasets, strict=False):
        for row, name in enumerate(summary.pipelines):
            values = summary.by_subject(dataset, name).to_numpy()[:, 0]
            if len(values):
                spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
                colour = look(row)["color"]
                panel.plot(values, row + spread, "o", ms=3.5, mew=0, alpha=0.7, color=colour)
                panel.plot([values.mean()] * 2, [row - 0.38, row + 0.38], color=INK, linewidth=1.2)
        if chance:
            panel.axvline(0.5, color=MUTED, linestyle="--", linewidth=0.6)
        panel.set(xlim=_limits(summary), ylim=(len(labels) - 0.4, -0.6), xlabel=summary.metric)
        panel.set_yticks(range(len(labels)), labels)
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        panel.grid(axis="y")
    return fit_height(figure, _row_height(labels) * len(labels) + 0.1)


def _ranking(summary: Summary) -> Figure:
    names = summary.pipelines
    labels = [fitted(name) for name in names]
    labelled = len(names) <= _MOST_LABELLED
    figure, (panel,) = panels(
        f"Is the row's pipeline better than the column's?{summary.tag}",
        "Each cell has the combined effect, blue where the row leads"
        + (", over the corrected one-tailed p" if labelled else "")
        + f". A frame marks p < {ALPHA}; a dash, {NOT_TESTABLE}.",
        [""],
    )
    effects = np.full((len(names), len(names)), np.nan)
    for (row, column), _ in np.ndenumerate(effects):
        if row == column:
            continue
        pair = summary.pairs[names[row], names[column], ALL]
        effects[row, column] = np.nan if pair["effect"] is None else pair["effect"]
        if significant(pair):
            across, down = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) * 0.45
            panel.plot(column + across, row + down, color=INK, linewidth=0.9)
        if labelled:
            effect = DASH if pair["effect"] is None else f"{pair['effect']:+.2f}"
            text = DASH if pair["p"] is None else f"{effect}\n{p_text(pair['p'])}"
            size = SMALL - 1.5 * (len(names) > 10)
            panel.text(
                column,
                row,
                text.replace("\n", "\np " if size == SMALL else "\n"),
                ha="center",
                va="center",
                size=size - 0.5,
            )
    edges = np.arange(len(names) + 1) - 0.5
    shades = _SHADES.with_extremes(bad="#EEEEEE")
    panel.pcolormesh(
        edges,
        edges,
        effects,
        cmap=shades,
        vmin=-_FULL_COLOUR,
        vmax=_FULL_COLOUR,
        edgecolors="white",
    )
    panel.set(xlim=edges[[0, -1]], ylim=edges[[-1, 0]])
    panel.set_yticks(range(len(names)), labels)
    panel.set_xticks(range(len(names)), labels, rotation=45, ha="right", rotation_mode="anchor")
    panel.spines[:].set_visible(False)
    fit_height(figure, len(names) * (0.36 if labelled else 0.17))
    if len(names) < 5:  # Across the whole page, so few cells would be too wide.
        panel.set(box_aspect=0.4, anchor="W")
    return figure


def _paired(summary: Summary) -> Figure:
    focus = summary.focus
    others = [name for name in summary.pipelines if name != focus]
    legend = {summary.label(dataset): look(index) for index, dataset in enumerate(summary.datasets)}
    columns = 4 if len(others) in (7, 8) or len(others) > 9 else min(3, len(others))
    width = min(3.0, (WIDTH - 0.6) / columns - 0.2)
    figure, axes = panels(
        f"{focus} against each other pipeline{summary.tag}",
        f"{summary.measure}. A point is a subject; above the diagonal, {focus} is better.",
        [""] * len(others),
        columns=columns,
        legend=legend,
    )
    limits = _limits(summary)
    for panel, other in zip(axes, others, strict=False):
        panel.plot(limits, limits, color=MUTED, linestyle="--", linewidth=0.6)
        for index, dataset in enumerate(summary.datasets):
            x, y = summary.by_subject(dataset, other, focus).to_numpy().T
            panel.plot(x, y, linestyle="", markersize=4, alpha=0.75, mew=0, **look(index))
        panel.set(xlim=limits, ylim=limits, xlabel=fitted(other, width))
        if panel in axes[::columns]:
            panel.set_ylabel(fitted(focus, width))
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    fit_height(figure, width)
    for panel in axes:
        panel.set_box_aspect(1)
    return figure


def _time(summary: Summary) -> Figure:
    timed, title = summary.timed, f"Time to fit{summary.tag}"
    if timed.empty:
        return message_figure(title, "The results lack time, channels or samples.")
    legend = {name: look(index) for index, name in enumerate(summary.pipelines)}
    figure, (panel,) = panels(
        title,
        "A faint point is a session; a solid one is the median of a dataset. The time is that of "
        "one fit, tuning included.",
        [""],
        legend=legend,
    )
    for name, style in legend.items():
        own = timed[timed["pipeline"] == name]
        medians = own.groupby("dataset")[["size", "time"]].median().sort_values("size")
        panel.plot(own["size"], own["time"], linestyle="", ms=3, alpha=0.3, mew=0, **style)
        panel.plot(medians["size"], medians["time"], linewidth=0.7, ms=5, mew=0, **style)
    panel.set(xscale="log", yscale="log", xlabel="Channels × trials", ylabel="Seconds")
    panel.set_xlim(timed["size"].min() / 1.6, timed["size"].max() * 1.6)
    panel.set_ylim(timed["time"].min() / 1.6, timed["time"].max() * 1.6)
    for axis in (panel.xaxis, panel.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1e3 else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_locator(NullLocator())
    panel.grid()
    return fit_height(figure, 3)


def _forest(summary: Summary) -> Figure:
    focus, datasets = summary.focus, [*summary.datasets, ALL]
    others = [name for name in summary.pipelines if name != focus]
    labels = [*(fitted(summary.label(dataset)) for dataset in summary.datasets), "Combined"]
    pairs = [[summary.pairs[focus, other, dataset] for dataset in datasets] for other in others]
    sized = [pair for rows in pairs for pair in rows if pair["effect"] is not None]
    ends = [max(-pair["effect_low"], pair["effect_high"]) for pair in sized]
    # One wide interval from a few subjects must not squeeze all the others.
    reach = 1.08 * min(max(ends), 1.25 * np.quantile(ends, 0.9)) if ends else 1
    start = max(-reach, min([-0.3 * reach, *(1.08 * pair["effect_low"] for pair in sized)]))
    figure, axes = panels(
        f"{focus} against each other pipeline{summary.tag}",
        f"The standardised mean difference with its 95% interval; right of zero, {focus} is "
        "better. The corrected p tests that direction. An arrow marks what runs off the axis.",
        others,
    )
    for panel, rows in zip(axes, pairs, strict=False):
        panel.plot([0, 0], [-0.6, len(rows) - 0.5], color=MUTED, linewidth=0.6)
        for y, pair in enumerate(rows):
            if pair["effect"] is None:
                panel.text(0.04 * reach, y, NOT_TESTABLE, size=SMALL - 1, va="center", color=MUTED)
                continue
            colour, marker = (INK, "D") if pair["dataset"] == ALL else (PALETTE[0], "s")
            panel.plot([pair["effect_low"], pair["effect_high"]], [y, y], color=colour, linewidth=1)
            panel.plot(pair["effect"], y, marker, color=colour, markersize=4)
            if pair["effect_low"] < start:
                panel.plot(start, y, "<", color=colour, markersize=4, clip_on=False)
            if pair["effect_high"] > reach:
                panel.plot(reach, y, ">", color=colour, markersize=4, clip_on=False)
        p = rows[-1]["p"]
        if p is not None:
            weight = "bold" if significant(rows[-1]) else "normal"
            middle, text = (start + reach) / 2, f"p = {p_text(p)}"
            panel.text(middle, len(rows), text, size=SMALL, ha="center", va="center", weight=weight)
        panel.set(xlim=(start, reach), ylim=(len(rows) + 0.6, -0.6), xlabel="Effect")
        panel.set_yticks(range(len(labels)), labels)
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return fit_height(figure, _row_height(labels) * (len(labels) + 1))
