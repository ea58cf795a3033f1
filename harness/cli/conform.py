"""Check each engine's geometry against the definitions, function by function, with no data."""

import argparse
from typing import TYPE_CHECKING

from harness.cli.export import add_export_option, export_conform
from harness.cli.help import describe
from harness.cli.options import DEFAULT_PAIR, ENGINES, WORKER_OPTIONS, add_worker_options, given
from harness.errors import ExitCode

if TYPE_CHECKING:
    from harness.report.conformance.results import Conformance

_OPTIONS = (
    *("engines", "functions", "metrics", "sizes", "out", "timeout"),
    *("known", "write_known", "junit"),
)
_EXAMPLES = {
    "--engines my_geometry.py": "Check every function that your file defines.",
    "--engines my_geometry.py --known known.yml": "Fail only on what that file does not list.",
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
    add("--sizes", metavar="N,M", help="make every kind of case at these sizes, such as 4,8")
    add("--out", metavar="DIR", help="the output folder (default: conformance)")
    add_export_option(add)
    add("--timeout", type=float, metavar="S", help="seconds for one call (default: by its size)")
    add = parser.add_argument_group("in a library's CI").add_argument
    add("--known", metavar="FILE", help="accept the failures that this YAML file lists")
    add("--write-known", metavar="FILE", help="write today's failures to such a file")
    add("--junit", metavar="FILE", help="also write the results as JUnit XML")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from harness.conformance.run import conform

    if args.export is not None:
        return export_conform(args.export, **given(args, ("functions", "metrics", "sizes")))
    results = conform(**given(args, (*_OPTIONS, *WORKER_OPTIONS)))
    print_conformance(results)
    return results.exit_code


def print_conformance(results: "Conformance") -> None:
    """Print each engine's grid and what fails in it, and last the verdict on one line."""
    from harness.cli.tables import Terminal
    from harness.report.conformance.grid import tables, titled
    from harness.runs.folder import PAGE

    terminal = Terminal()
    for engine in results.engines:
        for table in tables(results.cells, results.run, engine):
            terminal.table(table)
        terminal.messages(f"Conventions of {engine}", results.conventions_of(engine), PAGE)
        failures = [failure for failure in results.failures if failure.engine == engine]
        if failures:
            terminal.paragraph(f"Failures of {engine}", "bold red")
        for failure in failures:
            check = titled(failure.function, failure.metric)
            terminal.paragraph(f"{check}: {failure.cause}. {failure.evidence}", indent=2)
            terminal.line(f"    {results.folder / failure.script}", "dim")
    terminal.messages("Known failures that are mended", results.mended, PAGE)
    terminal.messages("Not checked", results.not_checked, PAGE)
    terminal.notices(results.run)
    terminal.close(results.run)
    terminal.line(f"Report: {results.folder / PAGE}")
    colour = {ExitCode.DONE: "green", ExitCode.DIFFERENT: "red"}.get(results.exit_code, "yellow")
    terminal.line(results.verdict_line, f"bold {colour}")
