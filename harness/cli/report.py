"""Make a run's tables, figures and report.html again, from its result files."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the output folder of `validate`")


def run(args: argparse.Namespace) -> int:
    from harness.cli.tables import print_results
    from harness.report.results import read_results
    from harness.runs.folder import RunFolder

    # Refuse a wrong folder before the lock is put into it, and before matplotlib loads.
    read_results(args.folder)
    from harness.report.write import write_report

    with RunFolder(args.folder, "validate"):
        results = write_report(args.folder)
    print_results(results)
    return results.exit_code
