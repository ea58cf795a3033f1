"""What `--dry-run` shows of a recording: a few lines, and a figure of its markers and spectrum."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harness.data import names
from harness.data.readings import Event, Reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_EVENTS = 16
_LONGEST_NAME = 28


def title(reading: Reading) -> str:
    return f"{reading.identity} (simulated)" if reading.simulated else str(reading.identity)


def describe(reading: Reading) -> list[str]:
    account = reading.account
    by_reason = defaultdict(list)
    for name, reason in account.left_out.items():
        by_reason[reason].append(name or "a column with no name")
    lines = []
    if account.files:
        lines.append(f"Files: {names.listing((Path(file).name for file in account.files), 6)}")
    lines += [
        f"Channels: {names.listing(reading.channels, 130)}",
        *(f"Left out ({why}): {names.listing(each, 20)}" for why, each in by_reason.items()),
        f"Rate: {reading.sfreq:g} Hz, {account.rate_from}",
        f"Unit: {account.unit_from.replace('uV', 'µV')}",
    ]
    if reading.window:
        lines.append("Trials: {:g} to {:g} s from each marker".format(*reading.window))
    if account.joins:
        times = (f"{at / reading.sfreq:.1f} s" for at in account.joins)
        lines.append(f"Joins and breaks: {names.listing(times, 8)}")
    for event in (event for event in reading.events if event.marks):
        used, name = int(event.used.sum()), event.name
        if event.marks != name:
            name += f" ({event.marks})"
        lines.append(
            f"Event {name}: {len(event.used)} found, {used} used, {len(event.used) - used} dropped"
        )
    others = [f"{_short(e.name)} ({len(e.used)})" for e in reading.events if not e.marks]
    if others:
        lines.append(f"Events found and not used: {names.listing(others)}")
    return lines if reading.events else [*lines, "Events: none"]


def draw(reading: Reading) -> "Figure":
    from matplotlib.figure import Figure

    from harness.report.style import WIDTH, figure_style, wrap

    lanes = 0.9 + 0.22 * max(2, min(len(reading.events), _MOST_EVENTS))
    with figure_style():
        figure = Figure(figsize=(WIDTH, lanes + 2.9), layout="constrained")
        figure.suptitle("\n".join(wrap(title(reading), WIDTH - 1.5)), weight="bold")
        above, below = figure.subfigures(2, squeeze=False, height_ratios=[lanes, 2.5]).flat
        _time_line(above.subplots(), reading)
        _spectrum(below.subplots(), reading)
    return figure


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _label(event: Event) -> str:
    if event.marks in ("", event.name):
        return _short(event.name)
    return f"{_short(event.name)} → {_short(event.marks)}"


def _time_line(axes: "Axes", reading: Reading) -> None:
    from harness.report.style import INK, PALETTE, drawable

    shown, sfreq = reading.events[:_MOST_EVENTS], reading.sfreq
    for lane, event in enumerate(shown):
        times, marks = event.markers / sfreq, bool(event.marks)
        for label, which, marker, colour in (
            ("trial", event.used, "|", PALETTE[0]),
            ("dropped", ~event.used & marks, "x", PALETTE[1]),
            ("not used", ~event.used & (not marks), "|", PALETTE[-1]),
        ):
            if which.any():
                lanes = np.full(which.sum(), lane)
                axes.plot(times[which], lanes, marker, color=colour, label=label, clip_on=False)
    full_height = axes.get_xaxis_transform()
    joins = np.array(reading.account.joins).tolist()
    if joins:
        style = {"colors": INK, "lw": 0.6, "linestyles": "dashed", "label": "join or break"}
        axes.vlines(np.divide(joins, sfreq), 0, 1, transform=full_height, **style)  # type: ignore[arg-type]
    if reading.bad:
        spans = [(start / sfreq, (end - start) / sfreq) for start, end in reading.bad]
        axes.broken_barh(
            spans, (0, 1), transform=full_height, color=PALETTE[4], alpha=0.4, label="bad span"
        )
    axes.set_yticks(range(len(shown)), [drawable(_label(event)) for event in shown])
    markers = np.r_[0, reading.samples, reading.account.markers] / sfreq
    hidden = len(reading.events) - len(shown)
    xlabel = "Time (s)"
    if reading.in_epochs:
        xlabel += ", with the epochs padded and laid end to end"
    if hidden:
        xlabel += f"; {hidden} more kinds of event are not shown"
    axes.set(
        xlim=(markers.min(), markers.max()), ylim=(max(1, len(shown)) - 0.4, -0.6), xlabel=xlabel
    )
    if not shown:
        axes.text(0.5, 0.5, "No events", transform=axes.transAxes, ha="center", va="center")
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        axes.legend(entries.values(), entries, loc="lower right", bbox_to_anchor=(1, 1), ncols=5)


def _spectrum(axes: "Axes", reading: Reading) -> None:
    """Channels that stand out are named: a counter or a dead electrode shows here."""
    from harness.report.style import INK, PALETTE, drawable

    live = reading.power.any(axis=1)
    xlabel = "Frequency (Hz), before filtering"
    if not live.all():
        xlabel += drawable(f"; flat: {names.listing(np.array(reading.channels)[~live], 4)}")
    axes.set(
        xlabel=xlabel,
        ylabel="Power (µV²/Hz)",
        xlim=(0, reading.sfreq / 2),
    )
    if not live.any():
        return
    channels, power = np.array(reading.channels)[live], reading.power[live]
    power = np.maximum(power, 1e-12 * np.median(power.max(axis=1)))
    median = np.median(power, axis=0)
    apart = np.abs(np.log10(power / median)).mean(axis=1)
    few = len(power) < len(PALETTE) - 1
    named = range(len(power)) if few else [i for i in np.argsort(-apart)[:5] if apart[i] > 1]
    axes.semilogy(reading.frequencies, power.T, color=PALETTE[-1], lw=0.4, alpha=0.6)
    for row, colour in zip(named, PALETTE, strict=False):
        label = drawable(_short(channels[row]))
        axes.plot(reading.frequencies, power[row], color=colour, lw=0.8, label=f" {label}")
    if not few:
        label = f" median of {len(power)}"
        axes.plot(reading.frequencies, median, color=INK, lw=1.1, label=label)
    # The usual labels of a logarithmic axis are mathematical text, which the style turns off.
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes.grid(True)
