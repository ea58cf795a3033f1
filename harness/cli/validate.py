"""Run a classifier in two or more engines on shared splits; compare steps, labels and speed."""

import argparse

from harness.cli.data_options import add_data_options, add_overlap_option, data_arguments
from harness.cli.export import add_export_option, export_validate
from harness.cli.help import describe
from harness.cli.options import (
    DEFAULT_PAIR,
    ENGINES,
    TIMING_OPTIONS,
    WORKER_OPTIONS,
    add_method_options,
    add_scoring_options,
    add_timing_options,
    add_worker_options,
    given,
    method_arguments,
)
from harness.method import Method

_EXAMPLES = {
    "--engines pyriemann,my_engine.py": "Check your port against pyRiemann, on simulated EEG.",
    "eeg/ --events T1=left_hand,T2=right_hand": "Compare Python and Julia on your recordings.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(parser, "[DATA ...] [options]", _EXAMPLES)
    add = parser.add_argument_group("what to compare").add_argument
    add(
        "--task",
        action="append",
        dest="tasks",
        metavar="A,B",
        help="classes; may repeat (default: right_hand,feet and left_hand,right_hand, or else "
        "nontarget,target)",
    )
    add(
        "--engines",
        metavar="A,B",
        help=f"{ENGINES}; the first is the reference {DEFAULT_PAIR}",
    )
    add("--out", metavar="DIR", help="the output folder (default: results)")
    add("--junit", metavar="FILE", help="also write the verdicts as JUnit XML")
    add(
        "--dry-run",
        action="store_true",
        help="show what is read or missing, and stop; --out adds figures",
    )
    add_export_option(add)
    add_data_options(parser)
    add_method_options(parser, tikhonov=Method.tikhonov)

    group = parser.add_argument_group("cross-validation")
    add_scoring_options(group, "--shuffle")
    add = group.add_argument
    add("--splits", metavar="DIR", help="use the folds saved in this folder")
    add_overlap_option(group)

    add_timing_options(parser, timeout_for="one step")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from harness.cli.tables import print_results
    from harness.validation.run import validate

    what = (
        data_arguments(args)
        | method_arguments(args)
        | given(args, ("tasks", "folds", "shuffle", "splits", "group_overlaps", "fold_order"))
    )
    if args.dry_run:
        from harness.cli.dry_run import show_dry_run

        return show_dry_run(**what, **given(args, ("out",)))
    if args.export is not None:
        return export_validate(args.export, **what)
    how = ("engines", "out", "junit", "scoring", *TIMING_OPTIONS)
    options = given(args, (*how, *WORKER_OPTIONS))
    return validate(**what, **options, on_results=print_results).exit_code
