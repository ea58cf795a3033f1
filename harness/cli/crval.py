"""Cross-validate one session, with or without augmented covariances."""

import argparse
import json
from typing import TYPE_CHECKING, Any

from harness.cli.data_options import add_data_options, add_overlap_option, data_arguments
from harness.cli.help import describe
from harness.cli.options import (
    add_method_options,
    add_scoring_options,
    add_threads_option,
    given,
    method_arguments,
)
from harness.engines.specs import split_engines
from harness.errors import ExitCode

if TYPE_CHECKING:
    from harness.crval.engines import EngineResult

_EXAMPLES = {
    "--lags 2 --recenter 0.999": "Augmented, recentred covariances, on simulated EEG.",
    "session.npz --classes left_hand,right_hand --json": "Two classes of a file, trial by trial.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(parser, "[DATA ...] [options]", _EXAMPLES)
    add = parser.add_argument_group("what to run").add_argument
    add("--classes", metavar="A,B", help="two or more classes (default: all)")
    add(
        "--engines",
        metavar="A,B",
        help="run in these engines, and compare each with the first (default: FastMDM, in Python)",
    )
    add_threads_option(add)
    add("--json", action="store_true", help="print the whole result as JSON")
    add_data_options(parser)
    add_method_options(parser, tikhonov=0)
    group = parser.add_argument_group("cross-validation")
    add_scoring_options(group, "--seed", "--shuffle")
    add_overlap_option(group)
    group.add_argument(
        "--permutations",
        type=int,
        metavar="N",
        help="test against chance exactly, with N permutations of the labels, such as 999",
    )


def run(args: argparse.Namespace) -> int:
    from harness.cli.tables import encodable
    from harness.crval.run import crval

    options = (
        data_arguments(args)
        | method_arguments(args)
        | given(args, ("classes", "folds", "seed", "group_overlaps", "fold_order"))
        | given(args, ("permutations", "scoring", "threads"))
    )
    engines = [] if args.engines is None else split_engines(args.engines)
    if len(engines) < 2:
        result = crval(engine=engines[0] if engines else None, **options)
        print(json.dumps(result.as_json()) if args.json else encodable(str(result)))
        return ExitCode.DONE

    from harness.crval.engines import crval_engines

    first, *others = results = crval_engines(engines=engines, **options)
    if args.json:
        print(json.dumps(_as_json(first) | {"engines": list(map(_as_json, results))}))
    else:
        summaries = [str(entry.result) for entry in results if entry.result]
        verdicts = "\n".join(_verdict_line(entry, first.engine) for entry in others)
        print(encodable("\n\n".join([*summaries, verdicts])))
    verdicts_found = {entry.verdict for entry in others}
    if "different" in verdicts_found and "failed" not in verdicts_found:
        return ExitCode.DIFFERENT
    return ExitCode.INCOMPLETE if verdicts_found & {"failed", "inconclusive"} else ExitCode.DONE


def _as_json(entry: "EngineResult") -> dict[str, Any]:
    verdict = {name: value for name, value in vars(entry).items() if name != "result"}
    return (entry.result.as_json() if entry.result else {}) | (verdict if entry.verdict else {})


def _verdict_line(entry: "EngineResult", reference: str) -> str:
    if entry.verdict == "failed":
        return f"Failed: {entry.reason}"
    line = f"Verdict: {entry.verdict}. {entry.engine} against {reference}"
    if entry.verdict == "inconclusive":
        line += f" could not be judged at {entry.stage}: {entry.cause}; in doubt: {entry.at_fault}"
    elif entry.stage:
        line += f" parts at {entry.stage}; likely cause: {entry.cause}"
        line += f"; at fault: {entry.at_fault}" if entry.at_fault else ""
    line += f"; declared conventions: {entry.conventions}" if entry.conventions else ""
    line += f"; labels that differ: {entry.flipped}."
    return " ".join(filter(None, [line, entry.remedy, entry.caution]))
