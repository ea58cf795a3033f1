"""Run a classifier in two or more engines on shared splits; compare stages, labels and speed."""

import argparse
from typing import TYPE_CHECKING

from harness.cli.data_options import add_data_options, add_overlap_option, data_arguments
from harness.cli.help import describe
from harness.cli.options import (
    DEFAULT_PAIR,
    ENGINES,
    WORKER_OPTIONS,
    add_method_options,
    add_scoring_options,
    add_threads_option,
    add_worker_options,
    given,
    method_arguments,
)
from harness.errors import ExitCode
from harness.method import Method

if TYPE_CHECKING:
    from harness.cli.tables import Terminal
    from harness.data.source import Missing
    from harness.runs.plan import Plan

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
    add("--dry-run", action="store_true", help="list sessions, warnings and downloads, and stop")
    add_data_options(parser)
    add_method_options(parser, tikhonov=Method.tikhonov)

    group = parser.add_argument_group("cross-validation")
    add_scoring_options(group, "--shuffle")
    add = group.add_argument
    add("--splits", metavar="DIR", help="use the folds saved in this folder")
    add_overlap_option(group)

    add = parser.add_argument_group("timing").add_argument
    add_threads_option(add)
    add(
        "--repeats",
        type=lambda text: int(text) if text.isdecimal() else text,
        metavar="N",
        help="timed rounds; 0 skips timing, and `auto` goes on until each ratio is known to ±5%% "
        "(default: 5)",
    )
    add(
        "--time-budget",
        type=float,
        metavar="S",
        help="seconds after which `--repeats auto` ends a session's rounds (default: 120)",
    )
    add("--timeout", type=float, metavar="S", help="seconds for one step (default: by its size)")
    add_worker_options(parser)


def run(args: argparse.Namespace) -> int:
    from harness.cli.tables import print_results
    from harness.validation.run import dry_run, validate

    what = (
        data_arguments(args)
        | method_arguments(args)
        | given(args, ("tasks", "folds", "shuffle", "splits", "group_overlaps"))
    )
    if args.dry_run:
        plan = dry_run(**what)
        _print_plan(plan)
        return ExitCode.INCOMPLETE if plan.skipped else ExitCode.DONE
    how = ("engines", "out", "scoring", "repeats", "time_budget", "threads", "timeout")
    options = given(args, (*how, *WORKER_OPTIONS))
    return validate(**what, **options, on_results=print_results).exit_code


def _print_plan(plan: "Plan") -> None:
    from harness.cli.tables import Terminal
    from harness.report.text import count

    terminal = Terminal()
    for planned in plan.sessions:
        channels, samples = planned.shape
        trials = ", ".join(
            f"{(planned.labels == label).sum()} {name}"
            for label, name in enumerate(planned.classes)
        )
        terminal.line(f"{planned.key}{' (simulated)' if planned.simulated else ''}", "bold")
        terminal.line(
            f"  {len(planned.labels)} trials ({trials}); {channels} channels, "
            f"{planned.sfreq:g} Hz, {samples / planned.sfreq:.0f} s"
        )
        for warning in planned.warnings:
            terminal.paragraph(f"Warning: {warning}", "yellow", indent=2)
    for heading, entries in (("No task", plan.not_applicable), ("Skipped", plan.skipped)):
        for entry in entries:
            terminal.line(f"{heading}: {entry['session']}", "bold")
            terminal.paragraph(entry["reason"], indent=2)
    _print_missing(terminal, plan.missing)
    terminal.paragraph(
        f"{count(len(plan.sessions), 'session')} to run, {len(plan.skipped)} skipped. "
        f"Nothing was {'downloaded or ' * bool(plan.missing)}computed."
    )


def _print_missing(terminal: "Terminal", missing: "list[Missing]") -> None:
    from harness.fetching.progress import size_text
    from harness.report.text import count, listing

    def size(entries: "list[Missing]") -> str:
        known = [entry.size for entry in entries if entry.size is not None]
        if not known:
            return "size unknown"
        exact = len(known) == len(entries) and not any(entry.subject for entry in entries)
        return size_text(sum(known)) + ("" if exact else " or more")

    for name in dict.fromkeys(entry.name for entry in missing):
        entries = [entry for entry in missing if entry.name == name]
        subjects = [entry.subject for entry in entries if entry.subject]
        whose = f", {count(len(subjects), 'subject')} ({listing(subjects, 5)})" if subjects else ""
        terminal.line(f"Missing: {name}{whose}, {size(entries)}", "bold")
    for reason in dict.fromkeys(entry.reason for entry in missing if entry.reason):
        terminal.paragraph(reason, indent=2)
    if missing:
        terminal.paragraph(f"To download: {size(missing)}.")
