"""Detect error potentials across subjects, with the method that won the NER 2015 challenge."""

import argparse
from typing import TYPE_CHECKING

from harness.cli.data_options import add_data_options, add_overlap_option, data_arguments
from harness.cli.help import add_command, describe
from harness.cli.options import WORKER_OPTIONS, add_worker_options, given

if TYPE_CHECKING:
    from harness.report.erp import ErpResults

_MODES = {
    "cv": "Cross-validate over folds of subjects, and write fold-wise and subject-wise AUC.",
    "predict": "Fit on the training subjects, and write the submission for the test subjects.",
}
_EXAMPLES = {
    "cv": {
        "ner2015 --models 5 --repetitions 1": "A short run, on a simulated study.",
        "mine.yaml --data challenge/ --sweep": "Your model, and AUC by number of electrodes.",
    },
    "predict": {
        "ner2015 --data challenge/": "The challenge's submission.",
        "ner2015 --data old/ --test new/": "Fit on some recordings, and score others.",
    },
}
_SHARED = ("out", "classes", "band", "models", "seed", *WORKER_OPTIONS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    firsts = {
        f"{mode} {words}": why
        for mode, each in _EXAMPLES.items()
        for words, why in [*each.items()][:1]
    }
    describe(parser, "cv|predict PARAMETERS [DATA ...] [options]", firsts)
    modes = parser.add_subparsers(title="modes", dest="mode", metavar="cv|predict", required=True)
    for mode, summary in _MODES.items():
        command = add_command(modes, parser.prog, mode, summary)
        describe(command, "PARAMETERS [DATA ...] [options]", _EXAMPLES[mode])
        add = command.add_argument_group("model and study").add_argument
        add(
            "parameters",
            metavar="PARAMETERS",
            help="a YAML parameter file, or a shipped model: ner2015 or ner2015-leak",
        )
        add(
            "--data",
            dest="more_data",
            action="extend",
            nargs="+",
            default=[],
            metavar="DIR",
            help="the challenge's folder, or any two-class recordings (default: a simulated study)",
        )
        if mode == "predict":
            add("--test", nargs="+", metavar="DIR", help="the test data (default: test/ in --data)")
        add("--out", metavar="DIR", help=f"the output folder (default: results-erp-{mode})")
        add("--classes", metavar="A,B", help="the two classes; scores rise with the odds of B")
        add("--band", metavar="LOW,HIGH", help="causal band-pass in Hz (default: 1,40)")
        add("--models", type=int, metavar="N", help="bagged models, in place of the file's")
        add("--seed", type=int, metavar="N", help="for folds, bags and random steps (default: 0)")
        if mode == "cv":
            _add_cv_options(command)
        add_data_options(command)
        add_worker_options(command)
        command.set_defaults(jobs=None)  # The parameter file's `cores`.


def _add_cv_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("cross-validation")
    add = group.add_argument
    add("--folds", type=int, metavar="N", help="in place of the file's")
    add("--repetitions", type=int, metavar="N", help="in place of the file's")
    add("--within-subject", action="store_true", help="split each subject's trials in time instead")
    add_overlap_option(group)
    add("--shuffle-labels", action="store_true", help="a control that must give an AUC near 0.5")
    add(
        "--sweep",
        nargs="?",
        const=True,
        metavar="N,N",
        help="also give AUC against bagged models and electrodes kept (these numbers, or a spread)",
    )


def run(args: argparse.Namespace) -> int:
    from harness.erp.run import erp_cv, erp_predict

    args.data = [*args.data, *args.more_data]
    shared = data_arguments(args) | given(args, _SHARED)
    if args.mode == "cv":
        own = (
            "folds",
            "repetitions",
            "within_subject",
            "group_overlaps",
            "shuffle_labels",
            "sweep",
        )
        results = erp_cv(args.parameters, **shared, **given(args, own))
    else:
        results = erp_predict(args.parameters, **shared, test=args.test)
    print_erp(results)
    return results.exit_code


def print_erp(results: "ErpResults") -> None:
    from harness.cli.tables import Terminal
    from harness.report.erp import caveats, design, headline, subject_table

    terminal, run = Terminal(), results.run
    if results.auc:
        terminal.table(subject_table(results))
    else:
        terminal.paragraph(f"{run['parameters']}: {design(results)}", "bold")
    headings = {"notices": "Adapted", "warnings": "Warnings", "skipped": "Skipped"}
    for kind, heading in (headings | {"failed": "Models that failed, and were left out"}).items():
        terminal.messages(heading, run[kind], "run.json")
    sentences = caveats(results)
    if sentences:
        terminal.paragraph(" ".join(sentences), "yellow")
    terminal.close(run)
    if "sweep.csv" in run["files"]:
        terminal.line(f"Sweep: {results.folder / 'sweep.png'}")
    terminal.line(f"{'Summary' if results.auc else 'Submission'}: {results.file}")
    terminal.line(headline(results), "bold yellow" if results.exit_code else "bold")
