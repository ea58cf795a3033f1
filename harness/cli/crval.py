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
        summaries = [str(each.result) for each in results if each.result]
        verdicts = "\n".join(_verdict_line(each, first.engine) for each in others)
        print(encodable("\n\n".join([*summaries, verdicts])))
    verdicts_found = {each.verdict for each in others}
    if "different" in verdicts_found and "failed" not in verdicts_found:
        return ExitCode.DIFFERENT
    return ExitCode.INCOMPLETE if verdicts_found & {"failed", "inconclusive"} else ExitCode.DONE


def _as_json(each: "EngineResult") -> dict[str, Any]:
    verdict = {name: value for name, value in vars(each).items() if name != "result"}
    return (each.result.as_json() if each.result else {}) | (verdict if each.verdict else {})


def _verdict_line(each: "EngineResult", reference: str) -> str:
    if each.verdict == "failed":
        return f"Failed: {each.reason}"
    line = f"Verdict: {each.verdict}. {each.engine} against {reference}"
    if each.verdict == "inconclusive":
        line += f" could not be judged at {each.stage}: {each.cause}; in doubt: {each.at_fault}"
    elif each.stage:
        line += f" parts at {each.stage}; likely cause: {each.cause}"
        line += f"; at fault: {each.at_fault}" if each.at_fault else ""
    line += f"; declared conventions: {each.conventions}" if each.conventions else ""
    line += f"; labels that differ: {each.flipped}."
    return " ".join(filter(None, [line, each.remedy, each.caution]))
