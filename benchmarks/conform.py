"""Print how long `conform` takes for each engine, apart from the engine's start-up.

python benchmarks/conform.py pyriemann eegle
"""

import argparse
import tempfile

import harness


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engines", nargs="+")
    for engine in parser.parse_args().engines:
        with tempfile.TemporaryDirectory() as out:
            run = harness.conform(engine, out=out).run
        startup = run["engines"][0]["startup_seconds"]
        print(f"{engine}: {run['seconds'] - startup:.0f} s, after {startup:.0f} s of start-up")


if __name__ == "__main__":
    main()
