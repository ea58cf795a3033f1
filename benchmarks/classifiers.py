"""Hold each engine's SVM, elastic net and P300 to a plain script, and time them side by side.

python benchmarks/classifiers.py PHYSIONET_FOLDER [--p300 NY_FOLDER] [--planted]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import harness
from harness.data.sources import discover
from harness.report.results import Results

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.classifiers import script
from tests.planted import linear

HANDS = ("left_hand", "right_hand")


def against_the_script(
    name: str, sessions: list[harness.Session], args: argparse.Namespace, **method: str
) -> None:
    with tempfile.TemporaryDirectory() as out:
        options = {"engines": args.engines, "repeats": args.repeats, "threads": args.threads}
        results = harness.validate(sessions, out=out, report=False, **options, **method)
        trials = pd.read_csv(Path(out, "trials.csv"))
    expected = np.concatenate(
        [
            script.scores(each, method["classifier"])[:, None]
            if method
            else script.p300_distances(each)
            for each in sessions
        ]
    )
    for engine in results.engines:
        found = trials[trials.engine == engine].filter(regex="^(score|distance_.*)$")
        rows = [row for row in results.verdicts if row.engine == engine]
        accuracy = np.mean([row.accuracy for row in results.sessions if row.engine == engine])
        ratios = [f"{row.speed_ratio:.1f}×" for row in rows if row.speed_ratio]
        cells = [name, engine, " ".join(row.verdict for row in rows), f"{100 * accuracy:.1f}"]
        cells += [f"{np.abs(found.to_numpy() - expected).max():.0e}", " ".join(ratios)]
        print(f"| {' | '.join(cells)} |", flush=True)
    complain(results)


def planted(sessions: list[harness.Session], name: str) -> None:
    chosen = [each for each in (*linear.MISTAKES, *linear.VARIATIONS) if each.method == name]
    with tempfile.TemporaryDirectory() as folder:
        engines = ["numpy", *(each.write(Path(folder)) for each in chosen)]
        options = {"repeats": 0, "threads": 1, "report": False, **linear.METHODS[name]}
        results = harness.validate(sessions, engines=engines, out=Path(folder, "out"), **options)
    for each in chosen:
        rows = [row for row in results.verdicts if row.engine == f"{each.name}.py"]
        right = sum(row.stage == (each.stage if each.cause else "") for row in rows)
        causes = "; ".join(dict.fromkeys(row.cause for row in rows))
        print(f"| {name} | {each.name} | {right}/{len(sessions)} | {causes} |", flush=True)
    complain(results)


def complain(results: Results) -> None:
    for entry in (*results.run["failed"], *results.run["skipped"]):
        print(*entry.values(), file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("physionet")
    parser.add_argument("--p300", metavar="FOLDER", help="also run MDM on these P300 recordings")
    parser.add_argument("--planted", action="store_true", help="run the planted mistakes instead")
    parser.add_argument("--classifiers", nargs="*", default=["svm", "enlr"])
    parser.add_argument("--channels", metavar="A,B", help="of PhysioNet (default: all 64)")
    parser.add_argument("--engines", default="pyriemann,numpy,julia-stdlib")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()

    loaded = (each.load() for each in discover(args.physionet, options={"channels": args.channels}))
    hands = [session.select(HANDS) for session in loaded if session.has_classes(HANDS)]
    oddball = [each.load() for each in discover(args.p300)] if args.p300 else []
    if args.planted:
        print("| Method | Engine | Judged rightly | Likely cause |\n" + "| --- " * 4 + "|")
        for name in (*args.classifiers, *["p300"] * bool(oddball)):
            planted(oddball if name == "p300" else hands, name)
        return
    print("| Method | Engine | Verdicts | Accuracy (%) | From the script | Speed ratios |")
    print("| --- " * 6 + "|")
    for classifier in args.classifiers:
        against_the_script(classifier, hands, args, classifier=classifier)
    if oddball:
        against_the_script("P300, MDM", oddball, args)


if __name__ == "__main__":
    main()
