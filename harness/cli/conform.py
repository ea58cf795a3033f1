"""Check each engine's geometry against the definitions, function by function, with no data."""

import argparse
from typing import TYPE_CHECKING

from harness.cli.options import WORKER_OPTIONS, add_worker_options, given
from harness.errors import ExitCode

if TYPE_CHECKING:
    from harness.report.conformance.results import Conformance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--engines",
        metavar="A,B",
        help="one or more of pyriemann, pyriemann@PYTHON, eegle, julia-stdlib, numpy, PATH.py and "
        "cmd:COMMAND (default: pyriemann,eegle, or julia-stdlib where Eegle cannot be had)",
    )
    add("--functions", metavar="A,B", help="such as mean,geodesic (default: all)")
    add("--metrics", metavar="A,B", help="such as riemann,logeuclid (default: all)")
    add("--out", metavar="DIR", help="the output folder (default: conformance)")
    add("--timeout", type=float, metavar="S", help="seconds for one call (default: by its size)")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from harness.conformance.run import conform

    options = ("engines", "functions", "metrics", "out", "timeout", *WORKER_OPTIONS)
    results = conform(**given(args, options))
    print_conformance(results)
    return results.exit_code


def print_conformance(results: "Conformance") -> None:
    """Each engine's grid and what fails in it, and last the verdict on one line."""
    from harness.cli.tables import Terminal
    from harness.report.conformance.grid import tables
    from harness.report.conformance.results import titled
    from harness.report.outputs import PAGE

    terminal = Terminal()
    for engine in results.engines:
        for table in tables(results, engine):
            terminal.table(table)
        terminal.messages(f"Conventions of {engine}", results.conventions_of(engine), PAGE)
        if failures := [each for each in results.failures if each.engine == engine]:
            terminal.paragraph(f"Failures of {engine}", "bold red")
        for each in failures:
            heading = f"{titled(each.function, each.metric)}: {each.cause}. {each.evidence}"
            terminal.paragraph(heading, indent=2)
            terminal.line(f"    {results.folder / each.script}", "dim")
    terminal.messages("Not checked", [*results.troubles, *results.absent], PAGE)
    for notice in results.run["notices"]:
        terminal.paragraph(f"Note: {notice}", "yellow")
    terminal.close(results.run)
    terminal.line(f"Report: {results.folder / PAGE}")
    colour = {ExitCode.DONE: "green", ExitCode.DIFFERENT: "red"}.get(results.exit_code, "yellow")
    terminal.line(results.verdict_line, f"bold {colour}")
