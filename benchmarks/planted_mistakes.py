"""Print what the stage checks find in each planted mistake, beside what accuracy would find.

python benchmarks/planted_mistakes.py PHYSIONET_FOLDER
"""

import argparse
import sys
import tempfile
from pathlib import Path

import harness

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.planted import MISTAKES, PLAIN, VARIATIONS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    variations = [PLAIN, *VARIATIONS]
    with tempfile.TemporaryDirectory() as out:
        results = harness.validate(
            parser.parse_args().data,
            tasks="left_hand,right_hand",
            engines=["pyriemann", *(mistake.path for mistake in MISTAKES), *variations],
            out=out,
            repeats=0,
            threads=1,
            report=False,
        )

    if results.run["failed"]:
        sys.exit(f"Some engines failed: {results.run['failed']}")
    stages = results.run["stages"]
    print("| Mistake | Stage | Found there | Accuracy moves | A label moves | Likely cause |")
    print("| --- | --- | --- | --- | --- | --- |")
    for mistake in sorted(MISTAKES, key=lambda mistake: stages.index(mistake.stage)):
        rows = [row for row in results.verdicts if row.engine == mistake.path.name]
        counts = [
            sum(row.stage == mistake.stage for row in rows),
            sum(row.flipped is None or abs(row.accuracy_difference or 0) > 1e-12 for row in rows),
            sum(row.flipped != 0 for row in rows),
        ]
        causes = "; ".join(dict.fromkeys(row.cause for row in rows))
        cells = [mistake.description, mistake.stage, *(f"{n}/{len(rows)}" for n in counts), causes]
        print(f"| {' | '.join(cells)} |")
    print()
    for path in variations:
        print(path.name, *(row.verdict for row in results.verdicts if row.engine == path.name))


if __name__ == "__main__":
    main()
