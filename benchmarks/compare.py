"""Time an untimed `compare` against `benchmark`, on the same two pipelines and data.

python benchmarks/compare.py [DATA] [--pairs mdm,mdm csp_lda,regcsp] [--rounds 3] [OPTION ...]

Each is a whole command, from an empty folder, with its start-up and its report. They take turns.
Any other option, such as --subjects 1,2,3, goes to both.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time

from harness.errors import ExitCode
from harness.runs.machine import describe_machine

# Equal pipelines are the hardest case, since `benchmark` then runs only one.
PAIRS = ("mdm,mdm", "csp_lda,regcsp", "mdm,ts_svm", "ts_svm,ts_svm")
COMMANDS = {"benchmark": (), "compare": ("--repeats", "0")}


def seconds(command: str, arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "harness", command, *arguments, *COMMANDS[command]]
        start = time.perf_counter()
        done = subprocess.run([*line, "--out", folder], capture_output=True, text=True)
        if done.returncode not in (ExitCode.DONE, ExitCode.DIFFERENT):
            sys.exit(done.stdout + done.stderr)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", nargs="+", default=PAIRS, metavar="A,B")
    parser.add_argument("--rounds", type=int, default=3)
    args, others = parser.parse_known_args()
    print(describe_machine())
    print(f"{'Pipelines':24}{'benchmark (s)':>15}{'compare (s)':>13}{'Ratio':>7}")
    for pair in args.pairs:
        arguments = [*others, "--pipelines", pair]
        rounds = [[seconds(command, arguments) for command in COMMANDS] for _ in range(args.rounds)]
        theirs, ours = (statistics.median(column) for column in zip(*rounds, strict=True))
        ratio = statistics.median(compared / scored for scored, compared in rounds)
        print(f"{pair:24}{theirs:15.1f}{ours:13.1f}{ratio:7.2f}", flush=True)


if __name__ == "__main__":
    main()
