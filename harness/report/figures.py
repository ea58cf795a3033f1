"""The three figures of a task: a row per dataset and a point per session."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harness.errors import InputError
from harness.report.lanes import LanePlot, Series
from harness.report.layout import message_figure
from harness.report.method import not_timed
from harness.report.results import Results
from harness.report.style import INK, MARKERS, MUTED, PALETTE, figure_style
from harness.report.summary import (
    Database,
    TaskSummary,
    database_labels,
    in_order,
    pooled_ratio,
    simulated_label,
    summarize,
    timed_twice,
)
from harness.report.tables import NOT_COMPARED, accuracy_name, why_not_timed
from harness.wording import count, listing

_LIFT = 0.45  # of a lane, for the largest difference that the scale shows


class _Point(NamedTuple):
    x: float
    y: float
    hollow: bool = False


class _Task:
    """What every figure of a task starts from."""

    def __init__(self, results: Results, name: str) -> None:
        self.results, self.name = results, name
        self.summaries = [c for c in summarize(results, name) if c.databases]
        self.adjustable = timed_twice(results)
        self.databases = in_order(row for c in self.summaries for row in c.databases)

    def title(self, quantity: str) -> str:
        label = simulated_label(self.results, self.databases)
        return f"{quantity}, {self.name}; {self.results.method}{label}"

    def untimed(self, quantity: str) -> Figure:
        reason = why_not_timed(self.results) if self.summaries else NOT_COMPARED
        return message_figure(self.title(quantity), reason)

    def series(self, engine: str, label: str, matched: bool = False) -> Series:
        """An engine keeps its look in every figure. Its second timing takes one left over."""
        engines = self.results.engines
        index = engines.index(engine)
        if matched:
            own = engine in self.adjustable
            index = len(engines) + (self.adjustable.index(engine) if own else index)
        return Series(label, PALETTE[index % len(PALETTE)], MARKERS[index % len(MARKERS)])

    def lane_plot(
        self, quantity: str, lanes: list[Series], notes: list[str], hollow: str, widest_lane: float
    ) -> LanePlot:
        legend = lanes + ([Series(hollow, MUTED, "o", hollow=True)] if hollow else [])
        rows = database_labels(self.databases)
        notes = ["One point per session.", *notes]
        return LanePlot(
            self.title(quantity), rows, len(lanes), legend, notes, widest_lane=widest_lane
        )


def draw_figures(results: Results, task: str) -> dict[str, Figure]:
    """Draw the figures "accuracy", "time" and "ratio" of one of `results.tasks`."""
    if task not in results.tasks:
        raise InputError(f"This run has no task {task!r}. It has: {listing(results.tasks)}.")
    data = _Task(results, task)
    drawers: dict[str, Callable[[_Task], Figure]] = {
        "accuracy": _accuracy,
        "time": _time,
        "ratio": _ratio,
    }
    with figure_style():
        return {name: draw(data) for name, draw in drawers.items()}


def _accuracy(task: _Task) -> Figure:
    quantity, reference = accuracy_name(task.results), task.results.reference
    pairs = [pair for summary in task.summaries for pair in summary.pairs]
    if not pairs:
        return message_figure(task.title(quantity), NOT_COMPARED)
    largest = max(abs(pair.difference) for pair in pairs)
    reach = next(step for step in (1, 2, 5, 10, 20, 50, 100) if step >= largest - 1e-9)
    lanes = [task.series(c.engine, f"{c.engine} − {reference}") for c in task.summaries]
    notes = [
        f"It lies at the accuracy of {reference}. Its height above the dashed line is the "
        "difference between the engines, in percentage points on the scale at the right.",
        f"The largest difference is {largest:.3g}." if largest > 1e-9 else "Every difference is 0.",
    ]
    hollow = "" if all(pair.converged for pair in pairs) else "a mean did not converge"
    plot = task.lane_plot(quantity, lanes, notes, hollow, widest_lane=0.4)
    lift = _LIFT * plot.lane / reach
    lines = []
    for lane, summary in enumerate(task.summaries):
        points = []
        for database, sessions in summary.databases.items():
            y = plot.y(task.databases.index(database), lane)
            lines.append([(0, y), (1, y)])
            points += [
                _Point(100 * p.reference.accuracy, y - lift * p.difference, not p.converged)
                for p in sessions
            ]
        _draw_points(plot, lanes[lane], points, _crowd(task))
    _segments(plot, lines, color="#999999", lw=0.6, ls=(0, (4, 3)), transform=plot.across)
    _lift_scale(plot, reach)
    lowest = min(50, 10 * math.floor(10 * min(pair.reference.accuracy for pair in pairs)))
    plot.linear_axis(f"{quantity} (%)", range(lowest, 101, 10), pad=1.5)
    return plot.finish()


def _lift_scale(plot: LanePlot, reach: int) -> None:
    y, half = plot.y(0, 0), _LIFT * plot.lane
    bracket = [(1.008, y - half), (1.018, y - half), (1.018, y + half), (1.008, y + half)]
    _segments(plot, [bracket], color=MUTED, lw=0.7, transform=plot.across, clip_on=False)
    labels = {f"+{reach}": y - half, f"−{reach}": y + half} if half > 0.05 else {f"±{reach}": y}
    for label, height in labels.items():
        plot.axes.text(
            1.024, height, label, transform=plot.across, va="center", size=7, color=MUTED
        )


def _time(task: _Task) -> Figure:
    quantity = "Time of one cross-validation"
    # As in the tables, a session that was never compared is left out.
    timed = [row for row in task.results.sessions if row.key.task == task.name and row.time_ms]
    keys = {pair.engine.key for summary in task.summaries for pair in summary.pairs}
    timed = [row for row in timed if row.key in keys]
    if not timed:
        return task.untimed(quantity)
    lanes: dict[Series, list[tuple[Database, float, bool]]] = {}
    for name in task.results.engines:
        for matched, suffix in _precisions(name in task.adjustable).items():
            values = []
            for score in timed:
                time = score.time_matched_ms if matched else score.time_ms
                if score.engine == name and time:
                    dataset = Database(score.key.database, score.simulated)
                    values.append((dataset, time, bool(score.busy)))
            if values:
                label = name + suffix
                lanes[task.series(name, label, matched)] = values
    repeats = task.results.run["settings"].get("repeats", 0)
    rounds = count(repeats, "round") if isinstance(repeats, int) else "each session's rounds"
    notes = [f"Median of {rounds}, without {not_timed(task.results.settings)}."]
    expected = len(task.results.engines) + len(task.adjustable)
    if len(lanes) < expected or len(set(map(len, lanes.values()))) > 1:
        notes.append("Not every engine was timed on every session.")
    hollow = "timed on a busy host" if any(row.busy for row in timed) else ""
    plot = task.lane_plot(quantity, list(lanes), notes, hollow, widest_lane=0.2)
    for lane, (series, values) in enumerate(lanes.items()):
        points = []
        for row, database in enumerate(task.databases):
            own = [(time, busy) for where, time, busy in values if where == database]
            heights = _stagger(plot, row, lane, len(own))
            points += [_Point(time, y, busy) for (time, busy), y in zip(own, heights, strict=True)]
        _draw_points(plot, series, points, _crowd(task))
    times = [time for values in lanes.values() for _, time, _ in values]
    plot.log_axis("Time (ms, log₁₀ scale)", times)
    return plot.finish()


def _ratio(task: _Task) -> Figure:
    quantity, reference = "Speed ratio", task.results.reference
    lanes: dict[Series, tuple[TaskSummary, bool]] = {}
    for summary in task.summaries:
        for matched, suffix in _precisions(bool(summary.adjustable)).items():
            if pooled_ratio(summary.pairs, matched):
                label = f"{reference} ÷ {summary.engine}{suffix}"
                lanes[task.series(summary.engine, label, matched)] = summary, matched
    if not lanes:
        return task.untimed(quantity)
    verdicts = [pair.verdict for summary in task.summaries for pair in summary.pairs]
    notes = [
        "A black bar is the geometric mean.",
        f"To the right of 1, an engine is faster than {reference}.",
    ]
    if any(row.speed_ratio_low for row in verdicts):
        notes.insert(0, "Its line is the interval for its median ratio (90% or more).")
    hollow = "noisy, or timed on a busy host" if any(v.noisy or v.busy for v in verdicts) else ""
    plot = task.lane_plot(quantity, list(lanes), notes, hollow, widest_lane=0.3)
    extent, bars, crowd = [1.0], [], _crowd(task)
    for lane, (series, (summary, matched)) in enumerate(lanes.items()):
        points, intervals = [], []
        for database, pairs in summary.databases.items():
            row = task.databases.index(database)
            for pair, y in zip(pairs, _stagger(plot, row, lane, len(pairs)), strict=True):
                ratio = pair.ratio(matched)
                if ratio:
                    points.append(
                        _Point(ratio.value, y, bool(pair.verdict.noisy or pair.verdict.busy))
                    )
                    extent += filter(None, ratio)
                    if ratio.low and ratio.high:
                        intervals.append([(ratio.low, y), (ratio.high, y)])
            pooled = pooled_ratio(pairs, matched)
            if pooled:
                y, half = plot.y(row, lane), 0.45 * plot.lane
                bars.append([(pooled.value, y - half), (pooled.value, y + half)])
        _segments(
            plot, intervals, color=series.colour, lw=0.9 - 0.5 * crowd, alpha=0.7 - 0.4 * crowd
        )
        _draw_points(plot, series, points, crowd)
    _segments(plot, bars, color=INK, lw=1.1, zorder=4 if crowd else 2)
    plot.axes.axvline(1, color=MUTED, lw=0.8, ls=(0, (4, 3)), zorder=1)
    plot.log_axis("Ratio of times (log₁₀ scale)", extent)
    return plot.finish()


def _precisions(adjustable: bool) -> dict[bool, str]:
    """What a lane's label ends with, by whether it shows the matched timing."""
    return {False: ", as shipped", True: ", same precision"} if adjustable else {False: ""}


def _crowd(task: _Task) -> float:
    """Rate how crowded the fullest row is: from 0 for 5 sessions or fewer, to 1 for 200."""
    most = max(len(pairs) for c in task.summaries for pairs in c.databases.values())
    return float(np.interp(math.log(most), [math.log(5), math.log(200)], [0, 1]))


def _stagger(plot: LanePlot, row: int, lane: int, number: int) -> list[float]:
    """Return heights that spread out a lane's sessions, so that fewer are hidden."""
    half = 0.3 * plot.lane if number > 1 else 0
    return (plot.y(row, lane) + np.linspace(-half, half, number)).tolist()


def _draw_points(plot: LanePlot, series: Series, points: Sequence[_Point], crowd: float) -> None:
    size = min(5 - 2 * crowd, 0.55 * 72 * plot.lane)
    for hollow in (False, True):
        chosen = [point for point in points if point.hollow == hollow]
        if chosen:
            x, y, _ = zip(*chosen, strict=True)
            look = series.look(size, hollow=hollow)
            plot.axes.plot(x, y, alpha=0.9 - 0.35 * crowd, zorder=3, label=series.label, **look)


def _segments(plot: LanePlot, lines: Sequence[Sequence[tuple[float, float]]], **look: Any) -> None:
    plot.axes.add_collection(LineCollection(lines, **{"zorder": 2, **look}), autolim=False)
