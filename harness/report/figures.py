"""The three figures of a task: a row per database and a point per session."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harness.errors import InputError
from harness.report.layout import Frame, Series, message_figure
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

    def frame(
        self, quantity: str, lanes: list[Series], notes: list[str], hollow: str, widest_lane: float
    ) -> Frame:
        legend = lanes + ([Series(hollow, MUTED, "o", hollow=True)] if hollow else [])
        rows = database_labels(self.databases)
        notes = ["One point per session.", *notes]
        return Frame(self.title(quantity), rows, len(lanes), legend, notes, widest_lane=widest_lane)


def draw_figures(results: Results, task: str) -> dict[str, Figure]:
    """The figures "accuracy", "time" and "ratio" of one of `results.tasks`."""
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
        f"It lies at the accuracy of {reference}, lifted off its dashed line by the difference "
        "between the engines, in percentage points on the scale at the right.",
        f"The largest difference is {largest:.3g}." if largest > 1e-9 else "Every difference is 0.",
    ]
    hollow = "" if all(pair.converged for pair in pairs) else "a mean did not converge"
    frame = task.frame(quantity, lanes, notes, hollow, widest_lane=0.4)
    lift = _LIFT * frame.lane / reach
    lines = []
    for lane, summary in enumerate(task.summaries):
        points = []
        for database, sessions in summary.databases.items():
            y = frame.y(task.databases.index(database), lane)
            lines.append([(0, y), (1, y)])
            points += [
                _Point(100 * p.reference.accuracy, y - lift * p.difference, not p.converged)
                for p in sessions
            ]
        _plot(frame, lanes[lane], points, _crowd(task))
    _segments(frame, lines, color="#999999", lw=0.6, ls=(0, (4, 3)), transform=frame.across)
    _lift_scale(frame, reach)
    lowest = min(50, 10 * math.floor(10 * min(pair.reference.accuracy for pair in pairs)))
    frame.linear_axis(f"{quantity} (%)", range(lowest, 101, 10), pad=1.5)
    return frame.figure


def _lift_scale(frame: Frame, reach: int) -> None:
    y, half = frame.y(0, 0), _LIFT * frame.lane
    bracket = [(1.008, y - half), (1.018, y - half), (1.018, y + half), (1.008, y + half)]
    _segments(frame, [bracket], color=MUTED, lw=0.7, transform=frame.across, clip_on=False)
    labels = {f"+{reach}": y - half, f"−{reach}": y + half} if half > 0.05 else {f"±{reach}": y}
    for label, height in labels.items():
        frame.axes.text(
            1.024, height, label, transform=frame.across, va="center", size=7, color=MUTED
        )


def _time(task: _Task) -> Figure:
    quantity = "Time of one cross-validation"
    # As in the tables, a session that was never compared is left out.
    timed = [row for row in task.results.sessions if row.key.task == task.name and row.time_ms]
    keys = {pair.engine.key for summary in task.summaries for pair in summary.pairs}
    if not (timed := [row for row in timed if row.key in keys]):
        return task.untimed(quantity)
    lanes: dict[Series, list[tuple[Database, float, bool]]] = {}
    for name in task.results.engines:
        for matched, suffix in _precisions(name in task.adjustable).items():
            values = [
                (Database(row.key.database, row.simulated), time, bool(row.busy))
                for row in timed
                if row.engine == name and (time := row.time_matched_ms if matched else row.time_ms)
            ]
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
    frame = task.frame(quantity, list(lanes), notes, hollow, widest_lane=0.2)
    for lane, (series, values) in enumerate(lanes.items()):
        points = []
        for row, database in enumerate(task.databases):
            own = [(time, busy) for where, time, busy in values if where == database]
            heights = _stagger(frame, row, lane, len(own))
            points += [_Point(time, y, busy) for (time, busy), y in zip(own, heights, strict=True)]
        _plot(frame, series, points, _crowd(task))
    times = [time for values in lanes.values() for _, time, _ in values]
    frame.log_axis("Time (ms, log₁₀ scale)", times)
    return frame.figure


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
    notes = ["A black bar is the geometric mean.", f"Right of 1, {reference} is the slower."]
    if any(row.speed_ratio_low for row in verdicts):
        notes.insert(0, "Its line is the interval for its median ratio (90% or more).")
    hollow = "noisy, or timed on a busy host" if any(v.noisy or v.busy for v in verdicts) else ""
    frame = task.frame(quantity, list(lanes), notes, hollow, widest_lane=0.3)
    extent, bars, crowd = [1.0], [], _crowd(task)
    for lane, (series, (summary, matched)) in enumerate(lanes.items()):
        points, intervals = [], []
        for database, pairs in summary.databases.items():
            row = task.databases.index(database)
            for pair, y in zip(pairs, _stagger(frame, row, lane, len(pairs)), strict=True):
                if ratio := pair.ratio(matched):
                    points.append(
                        _Point(ratio.value, y, bool(pair.verdict.noisy or pair.verdict.busy))
                    )
                    extent += filter(None, ratio)
                    if ratio.low and ratio.high:
                        intervals.append([(ratio.low, y), (ratio.high, y)])
            if pooled := pooled_ratio(pairs, matched):
                y, half = frame.y(row, lane), 0.45 * frame.lane
                bars.append([(pooled.value, y - half), (pooled.value, y + half)])
        _segments(
            frame, intervals, color=series.colour, lw=0.9 - 0.5 * crowd, alpha=0.7 - 0.4 * crowd
        )
        _plot(frame, series, points, crowd)
    _segments(frame, bars, color=INK, lw=1.1, zorder=4 if crowd else 2)
    frame.axes.axvline(1, color=MUTED, lw=0.8, ls=(0, (4, 3)), zorder=1)
    frame.log_axis("Ratio of times (log₁₀ scale)", extent)
    return frame.figure


def _precisions(adjustable: bool) -> dict[bool, str]:
    """What a lane's label ends with, by whether it shows the matched timing."""
    return {False: ", as shipped", True: ", same precision"} if adjustable else {False: ""}


def _crowd(task: _Task) -> float:
    """From 0, with up to 5 sessions in a row, to 1, with 200 or more."""
    most = max(len(pairs) for c in task.summaries for pairs in c.databases.values())
    return float(np.interp(math.log(most), [math.log(5), math.log(200)], [0, 1]))


def _stagger(frame: Frame, row: int, lane: int, number: int) -> list[float]:
    """Heights that spread a lane's sessions from top to bottom, so that fewer hide each other."""
    half = 0.3 * frame.lane * (number > 1)
    return (frame.y(row, lane) + np.linspace(-half, half, number)).tolist()


def _plot(frame: Frame, series: Series, points: Sequence[_Point], crowd: float) -> None:
    size = min(5 - 2 * crowd, 0.55 * 72 * frame.lane)
    for hollow in (False, True):
        if chosen := [point for point in points if point.hollow == hollow]:
            x, y, _ = zip(*chosen, strict=True)
            look = series.look(size, hollow=hollow)
            frame.axes.plot(x, y, alpha=0.9 - 0.35 * crowd, zorder=3, label=series.label, **look)


def _segments(frame: Frame, lines: Sequence[Sequence[tuple[float, float]]], **look: Any) -> None:
    frame.axes.add_collection(LineCollection(lines, **{"zorder": 2, **look}), autolim=False)
