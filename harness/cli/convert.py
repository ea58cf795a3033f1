"""Write any readable recordings as NY files, which Eegle's readNY opens."""

import argparse
import sys

from harness.cli.data_options import add_data_options, data_arguments
from harness.errors import ExitCode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write into")
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    from harness.data.conversion import convert

    result = convert(**data_arguments(args), out=args.out)
    for name, warnings in result.warnings.items():
        for warning in warnings:
            print(f"Warning: {name}: {warning}", file=sys.stderr)
    for name, reason in result.skipped.items():
        print(f"Skipped {name}: {reason}", file=sys.stderr)
    total = len(result.written) + len(result.skipped)
    print(f"Sessions converted: {len(result.written)} of {total}, in {args.out}")
    return ExitCode.INCOMPLETE if result.skipped else ExitCode.DONE
