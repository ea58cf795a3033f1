"""Score pipelines across datasets on shared splits, and test which is better."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from harness.cli.data_options import add_data_options, add_overlap_option, data_arguments
from harness.cli.help import describe
from harness.cli.options import WORKER_OPTIONS, add_worker_options, given

if TYPE_CHECKING:
    from harness.report.benchmark.results import BenchmarkResults

PARADIGM_OPTIONS = (
    "paradigm",
    "band",
    "resample",
    "scoring",
    "folds",
    "seed",
    "splits",
    "group_overlaps",
)
_EXAMPLES = {
    "--pipelines mdm,csp_lda": "Two shipped pipelines, on simulated EEG.",
    "eeg/ --pipelines mine/ --evaluation cross-subject": "Your own, across subjects.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(parser, "[DATA ...] [options]", _EXAMPLES)
    add = parser.add_argument_group("what to compare").add_argument
    add(
        "--pipelines",
        action="append",
        metavar="PATH",
        help="a YAML or Python file, a folder of them, or names of shipped pipelines; may repeat "
        "(default: shipped, which is all for the paradigm)",
    )
    add("--engines", metavar="A,B", help="add an MDM pipeline for each of these engines")
    add(
        "--evaluation",
        action="append",
        metavar="KIND",
        help="within-session (default), cross-run, cross-session or cross-subject; may repeat",
    )
    add_task_option(add)
    add("--results", metavar="FILE", help="analyse this table of scores, and run nothing")
    add("--out", metavar="DIR", help="the output folder (default: benchmark-results)")
    add_data_options(parser)
    add = add_transfer_options(parser).add_argument
    add("--calibration-labels", action="store_true", help="that share's labels are known too")
    add_paradigm_options(parser, scorers="any scikit-learn scorer")

    add = parser.add_argument_group("statistics").add_argument
    add(
        "--test",
        choices=("auto", "permutation", "wilcoxon"),
        help="within a dataset (default: auto, which is Wilcoxon from 20 subjects)",
    )
    add("--factorial", action="store_true", help="add the rank-based ANOVA-type test")
    add("--against", metavar="NAME", help="the pipeline that figures pair (default: the best)")
    add_worker_options(parser)


def add_task_option(add: Callable[..., object]) -> None:
    add(
        "--task",
        action="append",
        dest="tasks",
        metavar="A,B",
        help="classes; may repeat (default: left_hand,right_hand, or else right_hand,feet; "
        "the data's own for P300 and SSVEP)",
    )


def add_transfer_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("what is known of the tested session")
    add = group.add_argument
    add(
        "--align",
        choices=("riemann", "euclid"),
        help="whiten each session by that mean of its covariances, with no labels",
    )
    add(
        "--calibration",
        type=float,
        metavar="F",
        help="its first share is known, and not scored; at 1, all is known and scored "
        "(default: 0, or 1 with --align)",
    )
    return group


def add_paradigm_options(parser: argparse.ArgumentParser, *, scorers: str) -> None:
    group = parser.add_argument_group("paradigm and folds")
    add = group.add_argument
    add("--paradigm", metavar="mi|p300|ssvep", help="(default: told from the classes)")
    add("--band", metavar="LOW,HIGH", help="in Hz (default: mi 8,32; p300 1,24; ssvep 7,45)")
    add("--resample", metavar="HZ", help="the trials' rate, or none (default: mi 128; else none)")
    add(
        "--scoring",
        metavar="NAME",
        help=f"{scorers} (default: roc_auc for two classes, else accuracy)",
    )
    add("--folds", type=int, metavar="N", help="stratified folds in a session (default: 5)")
    add("--seed", "--shuffle", type=int, metavar="N", help="MOABB's random_state (default: 42)")
    add("--splits", metavar="DIR", help="use the folds saved in this folder")
    add_overlap_option(group)


def run(args: argparse.Namespace) -> int:
    from harness.benchmark.run import benchmark

    what = ("pipelines", "engines", "evaluation", "tasks", "results")
    transfer = ("align", "calibration", "calibration_labels")
    how = ("test", "factorial", "against", "out", *WORKER_OPTIONS)
    results = benchmark(
        **data_arguments(args), **given(args, (*what, *transfer, *PARADIGM_OPTIONS, *how))
    )
    print_benchmark(results)
    return results.exit_code


def print_benchmark(results: "BenchmarkResults") -> None:
    """Print the tables, what did not run, and last the outcome of each evaluation on a line."""
    from harness.cli.tables import Terminal
    from harness.report.benchmark.overview import Overview
    from harness.runs.folder import PAGE
    from harness.tables.benchmark import MESSAGES

    overview, terminal, record = Overview(results), Terminal(), results.run
    for table in overview.tables():
        terminal.table(table)
    terminal.close(record, MESSAGES[::-1])
    terminal.line(f"Report: {results.folder / PAGE}")
    outcome = overview.headline
    if results.exit_code:
        outcome += f" Incomplete: {len(record['failed'])} failed, {len(record['skipped'])} skipped."
    for line in outcome.splitlines():
        terminal.line(line, "bold")
