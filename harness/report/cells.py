"""A finished run in a notebook's cell: the terminal's tables, with all that qualifies them."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from harness.messages import capped
from harness.report import erp, findings
from harness.report.notebook import notebook_html
from harness.report.reproduction import accuracy_tables, time_tables
from harness.report.results import Results
from harness.report.summary import compare
from harness.runs.folder import PAGE

if TYPE_CHECKING:
    from harness.report.benchmark.results import BenchmarkResults


def validation_cell(results: Results) -> str:
    tables = [
        table
        for task in results.tasks
        for make, comparison in product((accuracy_tables, time_tables), compare(results, task))
        for table in make(results, comparison)
    ]
    said = [f"{each.heading}. {each.explanation}" for each in findings.differences(results)]
    said += capped(findings.placed(findings.faulty_means(results)), PAGE)
    said += _messages(results.run, ("warnings", "skipped", "failed", "missing"))
    return notebook_html(results.verdict_line, tables, said)


def benchmark_cell(results: "BenchmarkResults") -> str:
    from harness.report.benchmark.summary import Summary  # It loads pandas.

    summary = Summary(results)
    said = _messages(results.run, ("warnings", "skipped", "failed"))
    return notebook_html(summary.headline, summary.tables(), said)


def erp_cell(results: erp.ErpResults) -> str:
    said = erp.caveats(results)
    for kind in ("notices", "warnings", "skipped", "failed"):
        said += capped(results.run[kind], "run.json")
    tables = [erp.subject_table(results)] if results.auc else []
    return notebook_html(erp.headline(results), tables, said)


def _messages(run: Mapping[str, Any], kinds: Iterable[str]) -> list[str]:
    return [
        f"{kind.capitalize()}: {text}"
        for kind in kinds
        for text in capped(findings.placed(findings.messages(run, kind)), "run.json")
    ] + [f"Note: {notice}" for notice in run["notices"]]
