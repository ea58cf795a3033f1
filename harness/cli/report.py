"""Make a run's tables, figures and report.html again, from its result files."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from harness.cli.help import describe

_EXAMPLES = {
    "results": "Draw the last run of `validate` again.",
    "benchmark-results": "The same for `benchmark`.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(parser, "DIR", _EXAMPLES)
    parser.add_argument(
        "folder",
        metavar="DIR",
        type=Path,
        help="the output folder of `validate`, `compare`, `conform`, `benchmark` or `erp`",
    )


def run(args: argparse.Namespace) -> int:
    from harness.runs.folder import RunFolder, read_run

    # A wrong folder is refused before the lock is put into it, and before matplotlib loads.
    writers: dict[str, Callable[[Path], int]] = {
        "validate": _of_validate,
        "compare": _of_validate,
        "benchmark": _of_benchmark,
        "conform": _of_conform,
    }
    writers |= {
        "erp cv": partial(_of_erp, mode="cv"),
        "erp predict": partial(_of_erp, mode="predict"),
    }
    command = read_run(args.folder, *writers)["command"]
    with RunFolder(args.folder, command):
        return writers[command](args.folder)


def _of_validate(folder: Path) -> int:
    from harness.cli.tables import print_results
    from harness.report.write import write_report

    results = write_report(folder)
    print_results(results)
    return results.exit_code


def _of_benchmark(folder: Path) -> int:
    from harness.cli.benchmark import print_benchmark
    from harness.report.benchmark.write import write_benchmark_report

    results = write_benchmark_report(folder)
    print_benchmark(results)
    return results.exit_code


def _of_conform(folder: Path) -> int:
    from harness.cli.conform import print_conformance
    from harness.report.conformance.write import write_conformance_report

    results = write_conformance_report(folder)
    print_conformance(results)
    return results.exit_code


def _of_erp(folder: Path, mode: str) -> int:
    """An `erp` run has no page. Print its results, and draw its sweep if it has one."""
    from harness.cli.erp import print_erp
    from harness.report.erp import read_erp_results
    from harness.report.erp_sweep import write_sweep_figure

    results = read_erp_results(folder, mode)
    if "sweep.csv" in results.run["files"]:
        write_sweep_figure(folder)
    print_erp(results)
    return results.exit_code
