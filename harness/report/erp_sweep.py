"""The figure of `erp cv --sweep`, drawn from `sweep.csv` and `run.json`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from harness.errors import InputError
from harness.report.erp import caveats, design, marked, read_erp_results
from harness.report.layout import SMALL, fit_height, look, panels
from harness.report.style import MUTED, figure_style, save_figure
from harness.runs.files import read_csv

_MEASURES = {"fold-wise": "folds", "subject-wise": "subjects"}
_CURVES = {"electrodes": "Electrodes kept", "models": "Models averaged"}


def write_sweep_figure(folder: str | Path) -> None:
    """Write `sweep.png` and `sweep.pdf`."""
    save_figure(sweep_figure(folder), folder, "sweep")


def sweep_figure(folder: str | Path) -> Figure:
    results = read_erp_results(folder, "cv")
    file = results.folder / "sweep.csv"
    try:
        rows = [row for row in read_csv(file) if row["auc"]]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{file} is missing or damaged. Run `erp cv --sweep` again.") from None
    curves = {name: [row for row in rows if row["curve"] == name] for name in _CURVES}
    if len({row["value"] for row in curves["models"]}) < 2:
        del curves["models"]  # Without bagging there is no curve.
    title = marked(f"{results.run['evaluation'].capitalize()} AUC", results)
    note = [
        f"{results.run['parameters']}: {design(results)}.",
        "Bands are ± 1 SD. A dotted line marks the model's own setting.",
        *caveats(results),
    ]
    with figure_style():
        figure, axes = panels(title, " ".join(note), [""] * len(curves))
        for panel, (name, points) in zip(axes, curves.items(), strict=True):
            panel.sharey(axes[0])
            _draw(panel, name, points)
        axes[0].set_ylabel("AUC")
        axes[-1].legend(loc="lower right", frameon=True, edgecolor="none", fontsize=SMALL)
        return fit_height(figure, 2.2)


def _draw(axes: Axes, name: str, rows: Sequence[dict[str, str]]) -> None:
    for index, (measure, units) in enumerate(_MEASURES.items()):
        own = [row for row in rows if row["measure"] == measure]
        x, auc, sd = (np.array([float(row[c] or 0) for row in own]) for c in ("value", "auc", "sd"))
        label = f"{measure.capitalize()}, SD over {units}"
        colour = look(index)["color"]
        axes.plot(x, auc, markersize=3.5, linewidth=1.2, label=label, **look(index))
        axes.fill_between(x, auc - sd, np.minimum(auc + sd, 1), color=colour, alpha=0.13, lw=0)
    for value in {int(row["value"]) for row in rows if row["chosen"] == "true"}:
        axes.axvline(value, color=MUTED, linewidth=0.8, linestyle=":")
    if name == "models":
        values = sorted({int(row["value"]) for row in rows})
        # The last count may lie too close to a round one for both to be labelled.
        ticks = [value for value in values if value * 1.6 < values[-1] or value == values[-1]]
        axes.set_xscale("log")
        axes.set_xticks(ticks, [str(tick) for tick in ticks])
        axes.minorticks_off()
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel(_CURVES[name])
    axes.grid(axis="y")
