"""Check each engine's geometry against the definitions, function by function, with no data."""

import argparse
from typing import TYPE_CHECKING

from harness.cli.help import describe
from harness.cli.options import DEFAULT_PAIR, ENGINES, WORKER_OPTIONS, add_worker_options, given
from harness.errors import ExitCode

if TYPE_CHECKING:
    from harness.report.conformance.results import Conformance

_EXAMPLES = {
    "--engines my_geometry.py": "Check every function that your file defines.",
    "--engines pyriemann@old/bin/python --functions mean": "Check another release's means.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(parser, "[options]", _EXAMPLES)
    add = parser.add_argument_group("what to check").add_argument
    add(
        "--engines",
        metavar="A,B",
        help=f"one or more of {ENGINES} {DEFAULT_PAIR}",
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
    from harness.report.conformance.grid import tables, titled
    from harness.runs.folder import PAGE

    terminal = Terminal()
    for engine in results.engines:
        for table in tables(results.cells, results.run, engine):
            terminal.table(table)
        terminal.messages(f"Conventions of {engine}", results.conventions_of(engine), PAGE)
        if failures := [each for each in results.failures if each.engine == engine]:
            terminal.paragraph(f"Failures of {engine}", "bold red")
        for each in failures:
            heading = f"{titled(each.function, each.metric)}: {each.cause}. {each.evidence}"
            terminal.paragraph(heading, indent=2)
            terminal.line(f"    {results.folder / each.script}", "dim")
    terminal.messages("Not checked", [*results.troubles, *results.absent], PAGE)
    terminal.notices(results.run)
    terminal.close(results.run)
    terminal.line(f"Report: {results.folder / PAGE}")
    colour = {ExitCode.DONE: "green", ExitCode.DIFFERENT: "red"}.get(results.exit_code, "yellow")
    terminal.line(results.verdict_line, f"bold {colour}")
