"""Print how long `validate` takes with Eegle, as a multiple of its time with `numpy`.

python benchmarks/eegle_start.py RECORDING... [--rounds 3]

Give the files of one session. The first run has an empty cache, so it compiles the adapter. Name
a project that has Eegle in --engine eegle@PROJECT or in juliacall's variables, or that run will
also install one.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time


def seconds_with(engine: str, recordings: list[str], scratch: str) -> float:
    command = [sys.executable, "-m", "harness", "validate", *recordings, "--fresh"]
    command += ["--engines", f"pyriemann,{engine}", "--repeats", "0", "--out", f"{scratch}/out"]
    environment = os.environ | {"HARNESS_CACHE": f"{scratch}/cache"}
    start = time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="+")
    parser.add_argument("--engine", default="eegle")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    times: dict[str, list[float]] = {"numpy": [], arguments.engine: []}
    with tempfile.TemporaryDirectory() as scratch:
        # The first round fills the cache, for both engines.
        for _ in range(1 + arguments.rounds):
            for engine, seconds in times.items():
                seconds.append(seconds_with(engine, arguments.recordings, scratch))
    unit = statistics.median(times["numpy"][1:])
    first, *later = times[arguments.engine]
    print(f"numpy: {unit:.1f} s")
    for name, taken in (("first run", first), ("later runs", statistics.median(later))):
        print(f"{arguments.engine}, {name}: {taken:.1f} s, {taken / unit:.1f} times numpy's")


if __name__ == "__main__":
    main()
