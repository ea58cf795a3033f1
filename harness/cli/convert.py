"""Write any readable recordings as NY files, which Eegle's readNY opens."""

import argparse
import sys

from harness.cli.data_options import add_data_options, data_arguments
from harness.cli.help import describe
from harness.errors import ExitCode

_EXAMPLES = {
    "run.edf --events T1=left_hand,T2=right_hand --out ny": "A file, with its classes named.",
    "--dataset BNCI2014_001 --subjects 1-3 --out ny": "Three subjects of a MOABB dataset.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(parser, "[DATA ...] --out DIR [options]", _EXAMPLES)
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
