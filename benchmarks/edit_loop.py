"""Print how long a verdict takes, and whether the timing is even-handed.

python benchmarks/edit_loop.py [--rounds 7]
"""

import argparse
import compileall
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from engines import shown

import harness
from harness.data.ny import write_ny
from harness.runs.machine import describe_machine
from harness.validation.ratios import speed_ratio
from harness.validation.timing import median

ENGINE = str(Path(__file__).parents[1] / "examples" / "my_engine.py")
IMPORT = "import pyriemann.classification, scipy.signal"


def seconds_of(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def print_start_ups(rounds: int, folder: str) -> None:
    # As pip does on installing, and as it has done for the libraries in the unit.
    compileall.compile_dir(Path(harness.__file__).parent, quiet=1)
    out, session = f"{folder}/out", f"{folder}/subject_1.npz"
    write_ny(harness.simulate_session(), Path(folder, "subject_1"))
    validate = ["validate", "--engines", f"pyriemann,{ENGINE}", "--repeats", "0", "--fresh"]
    commands = {
        IMPORT: ["-c", IMPORT],
        "assert_equivalent": ["-c", f"import harness; harness.assert_equivalent({ENGINE!r})"],
        "validate, with its report": ["-m", "harness", *validate, "--out", out],
        "The same on one session": ["-m", "harness", *validate, session, "--out", out],
    }
    times: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(1 + rounds):
        for name, arguments in commands.items():
            times[name].append(seconds_of(arguments))
    # The first round is the warm-up.
    for name, seconds in times.items():
        ratio = shown(speed_ratio(seconds[1:], times[IMPORT][1:]))
        print(f"{name}: {median(seconds[1:]):.2f} s, {ratio} the import", flush=True)


def print_even_handedness(rounds: int, folder: str) -> None:
    """Time pyRiemann against itself in several runs, on one subject of each simulated dataset."""
    ratios = defaultdict(list)
    for _ in range(rounds):
        results = harness.validate(
            engines="pyriemann,pyriemann",
            options={"subjects": "1"},
            report=False,
            fresh=True,
            out=folder,
        )
        for row in results.verdicts:
            ratios[row.key].append(f"{row.speed_ratio:.3f}")
    for session, found in ratios.items():
        print(f"pyriemann over itself on {session}:", *found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    print(*describe_machine().values(), sep=", ")
    with tempfile.TemporaryDirectory() as folder:
        print_start_ups(rounds, folder)
        print_even_handedness(rounds, f"{folder}/itself")


if __name__ == "__main__":
    main()
