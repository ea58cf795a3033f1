"""Make a run's tables, figures and report.html again, from its result files."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", type=Path, help="the output folder of `validate` or `benchmark`"
    )


def run(args: argparse.Namespace) -> int:
    from harness.runs.folder import RunFolder, read_run

    # A wrong folder is refused before the lock is put into it, and before matplotlib loads.
    command = read_run(args.folder, "validate", "benchmark")["command"]
    with RunFolder(args.folder, command):
        return (_of_validate if command == "validate" else _of_benchmark)(args.folder)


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
