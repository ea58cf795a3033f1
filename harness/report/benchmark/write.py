"""Write a benchmark's tables, figures and page."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from harness.report.benchmark.figures import draw_figures
from harness.report.benchmark.results import BenchmarkResults, read_benchmark
from harness.report.benchmark.summary import ALPHA, Summary
from harness.report.messages import messages
from harness.report.page import render_page
from harness.report.published import setting_text
from harness.report.style import PALETTE, save_figure
from harness.report.table import latex, markdown
from harness.runs.files import write_text
from harness.runs.folder import PAGE
from harness.tables.benchmark import MESSAGES

_PAIR_CELLS = ("subjects", "p", "z", "effect", "effect_low", "effect_high")


def write_benchmark_report(folder: str | PathLike[str]) -> BenchmarkResults:
    """Write tables/, figures/ and report.html from the result files in `folder`."""
    results = read_benchmark(folder)
    summary = Summary(results)
    tables = summary.tables()
    # These files travel without the page, so the notices go with them.
    tables[:1] = [replace(t, notes=[*t.notes, *results.run["notices"]]) for t in tables[:1]]
    write_text(results.folder / "tables/benchmark.md", markdown(tables))
    write_text(results.folder / "tables/benchmark.tex", latex(tables))
    for name, figure in draw_figures(summary).items():
        save_figure(figure, results.folder / "figures", name)
    write_text(results.folder / PAGE, benchmark_page(summary))
    return results


def benchmark_page(summary: Summary) -> str:
    run = summary.results.run
    facts = {
        "Pipelines": {each["name"]: _pipeline_text(each) for each in run["pipelines"]},
        "Settings": _settings(run),
        "Statistics": run["analysis"],
        "Machine": run.get("machine", {}),
        "Software": {"riemann-harness": run["harness_version"], **run.get("libraries", {})},
    }
    return render_page(
        "benchmark/page.html",
        title="Benchmark of pipelines",
        simulated=run["simulated"],
        summary=summary,
        run=run,
        data=_page_data(summary) if summary.pipelines else None,
        messages={kind: messages(run, kind) for kind in MESSAGES if run[kind]},
        facts={
            heading: {name: setting_text(value) for name, value in entries.items()}
            for heading, entries in facts.items()
            if entries
        },
    )


def _settings(run: dict[str, Any]) -> dict[str, Any]:
    settings = dict(run.get("settings", {"scores from": run.get("source")}))
    if bank := settings.get("filter_bank"):
        settings["filter_bank"] = [f"{low:g}–{high:g}" for low, high in bank]
    return settings


def _pipeline_text(pipeline: dict[str, Any]) -> str:
    tuned = f" Tuned over {pipeline['candidates']} settings." * (pipeline["candidates"] > 1)
    versions = "".join(f" {setting_text(engine['versions'])}." for engine in pipeline["engines"])
    return f"{pipeline['steps']}.{tuned}{versions}"


def _page_data(summary: Summary) -> dict[str, Any]:
    """Pipelines and datasets go by their positions, so a name is only ever text to show."""
    names, datasets = summary.pipelines, summary.datasets
    sessions = summary.sessions[names]
    return {
        "alpha": ALPHA,
        "palette": PALETTE,
        "metric": summary.metric,
        "pipelines": names,
        "datasets": [summary.label(dataset) for dataset in datasets],
        "focus": names.index(summary.focus),
        "sessions": [
            {
                "dataset": datasets.index(dataset),
                "subject": subject,
                "scores": [None if np.isnan(score) else score for score in row.tolist()],
            }
            for (dataset, subject, *_), row in zip(sessions.index, sessions.to_numpy(), strict=True)
        ],
        "times": [
            [datasets.index(row.dataset), names.index(row.pipeline), row.size, row.time]
            for row in summary.timed.itertuples()
        ],
        # [pipeline][other][dataset] → the cells of `pairCells`.
        "pairCells": _PAIR_CELLS,
        "pairs": [
            [
                [[summary.pairs[name, other, d][cell] for cell in _PAIR_CELLS] for d in datasets]
                if other != name
                else []
                for other in names
            ]
            for name in names
        ],
    }
