"""Run any two pipelines on the same folds, and find the step at which they part."""

import argparse

from harness.cli.benchmark import (
    PARADIGM_OPTIONS,
    add_paradigm_options,
    add_task_option,
    add_transfer_options,
)
from harness.cli.data_options import add_data_options, data_arguments
from harness.cli.help import describe
from harness.cli.options import (
    TIMING_OPTIONS,
    WORKER_OPTIONS,
    add_timing_options,
    add_worker_options,
    given,
)

_EXAMPLES = {
    "--pipelines before.py,after.py": "Did my edit change anything? On simulated EEG.",
    "eeg/ --pipelines mine.py,mine.py@old/bin/python": "Did the upgrade, on your recordings?",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(parser, "[DATA ...] --pipelines A,B [options]", _EXAMPLES)
    add = parser.add_argument_group("what to compare").add_argument
    add(
        "--pipelines",
        action="append",
        metavar="A,B",
        help="two of: a shipped pipeline or a YAML or Python file, each perhaps @PYTHON; PATH.jl, "
        "PATH.m or cmd:COMMAND with fit_predict",
    )
    add(
        "--tolerance",
        action="append",
        dest="tolerances",
        metavar="STEP=X",
        help="allow that step this relative error, as for a solver's precision; may repeat",
    )
    add(
        "--evaluation",
        action="append",
        metavar="KIND",
        help="within-session (default), cross-run, cross-session or cross-subject",
    )
    add_task_option(add)
    add("--out", metavar="DIR", help="the output folder (default: compare-results)")
    add("--junit", metavar="FILE", help="also write the verdicts as JUnit XML")
    add_data_options(parser)
    add_transfer_options(parser)
    add_paradigm_options(parser, scorers="a scikit-learn scorer from 0 to 1")
    add_timing_options(parser, timeout_for="one fold")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from harness.cli.tables import print_results
    from harness.comparison.run import compare

    what = (
        "pipelines",
        "tolerances",
        "evaluation",
        "tasks",
        "align",
        "calibration",
        "out",
        "junit",
    )
    options = given(args, (*what, *PARADIGM_OPTIONS, *TIMING_OPTIONS, *WORKER_OPTIONS))
    return compare(**data_arguments(args), **options, on_results=print_results).exit_code
