"""Write a benchmark's tables, figures and page."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from harness.report.benchmark.figures import draw_figures, draw_overview
from harness.report.benchmark.overview import Overview
from harness.report.benchmark.results import BenchmarkResults, read_benchmark
from harness.report.benchmark.summary import ALPHA, Summary
from harness.report.messages import messages
from harness.report.page import render_page
from harness.report.published import setting_text
from harness.report.style import PALETTE, save_figure
from harness.report.table import Table, latex, markdown
from harness.runs.files import write_text
from harness.runs.folder import PAGE
from harness.tables.benchmark import MESSAGES, OVERVIEW, page_file

_PAIR_CELLS = ("subjects", "p", "z", "effect", "effect_low", "effect_high")


def write_benchmark_report(folder: str | PathLike[str]) -> BenchmarkResults:
    """Write tables/, figures/ and report.html from the result files in `folder`."""
    results = read_benchmark(folder)
    overview, folder = Overview(results), results.folder
    tables = overview.tables()
    # These files travel without the page, so the notices go with them.
    tables[:1] = [replace(t, notes=[*t.notes, *results.run["notices"]]) for t in tables[:1]]
    _write_tables(folder, "benchmark", tables)
    for ending, summary in overview.summaries.items():
        for name, figure in draw_figures(summary).items():
            save_figure(figure, folder / "figures", name + ending)
        write_text(folder / page_file(ending), benchmark_page(summary))
    if overview.several:
        _write_tables(folder, OVERVIEW, tables[:1])
        picture = save_figure(draw_overview(overview), folder / "figures", OVERVIEW)
        write_text(folder / PAGE, _overview_page(overview, picture))
    return results


def _write_tables(folder: Path, name: str, tables: list[Table]) -> None:
    write_text(folder / f"tables/{name}.md", markdown(tables))
    write_text(folder / f"tables/{name}.tex", latex(tables))


def benchmark_page(summary: Summary) -> str:
    """Return the page of one evaluation, with its interactive plots."""
    data = _page_data(summary) if summary.pipelines else None
    return _page(summary.results.run, summary=summary, data=data, overview=None)


def _overview_page(overview: Overview, picture: bytes) -> str:
    """Return the first page of a run with several evaluations, which links to each one's own."""
    pages = {page_file(ending): summary for ending, summary in overview.summaries.items()}
    content = {"overview": overview, "picture": picture, "pages": pages}
    return _page(overview.results.run, summary=overview, data=None, **content)


def _page(run: dict[str, Any], **content: Any) -> str:
    facts = {
        "Pipelines": {entry["name"]: _pipeline_text(entry) for entry in run["pipelines"]},
        "Settings": _settings(run),
        "Statistics": run["analysis"],
        "Machine": run.get("machine", {}),
        "Software": {"riemann-harness": run["harness_version"], **run.get("libraries", {})},
    }
    return render_page(
        "benchmark/page.html",
        title="Benchmark of pipelines",
        simulated=run["simulated"],
        run=run,
        **content,
        messages={kind: messages(run, kind) for kind in MESSAGES if run[kind]},
        facts={
            heading: {name: setting_text(value) for name, value in entries.items()}
            for heading, entries in facts.items()
            if entries
        },
    )


def _settings(run: dict[str, Any]) -> dict[str, Any]:
    settings = dict(run.get("settings", {"scores from": run.get("source")}))
    if settings.get("filter_bank"):
        settings["filter_bank"] = [f"{low:g}–{high:g}" for low, high in settings["filter_bank"]]
    return settings


def _pipeline_text(pipeline: dict[str, Any]) -> str:
    tuned = f" Tuned over {pipeline['candidates']} settings." if pipeline["candidates"] > 1 else ""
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
