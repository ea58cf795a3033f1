"""Print how `validate` scales: time and peak memory, over sessions and with one large session.

python benchmarks/corpus.py [--sessions 20 200] [--trials 100 1000] [--large] [--profile]
"""

import argparse
import pstats
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

import harness
from harness.data.ny import write_ny

# The harness's own work, by the file and the function that does it.
PARTS = {
    ("source.py", "load"): "reading",
    ("judge.py", "judge"): "judging",
    ("write.py", "write_report"): "the report",
}


def profiled_parts(file: str) -> str:
    entries = pstats.Stats(file).stats  # type: ignore[attr-defined]
    seconds = {(Path(path).name, name): entry[3] for (path, _, name), entry in entries.items()}
    return "".join(f"\n  {seconds[key]:.1f} s {part}" for key, part in PARTS.items())


def measure(sessions: Iterable[harness.Session], *options: str, profile: bool = False) -> str:
    """Memory is the largest sum, over the command and its workers, of resident sizes."""
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        data.mkdir()
        for session in sessions:
            write_ny(session, data / f"subject_{session.subject}")
        profiler = ["-m", "cProfile", "-o", f"{folder}/profile"] * profile
        command = [sys.executable, *profiler, "-m", "harness", "validate", str(data), *options]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [*command, "--out", f"{folder}/out"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        in_engines = harness.read_results(f"{folder}/out").run["seconds"]["in_engines"]
        parts = profiled_parts(f"{folder}/profile") if profile else ""
    outside = 1 - in_engines / seconds
    return f"{seconds:.0f} s, {outside:.0%} outside engines, {peak / 1e6:.0f} MB{parts}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, nargs="*", default=[20, 200])
    parser.add_argument("--trials", type=int, nargs="*", default=[100, 1000])
    parser.add_argument("--large", action="store_true", help="add 128 channels × 500 trials")
    parser.add_argument("--profile", action="store_true", help="say where that one's time goes")
    parser.add_argument("--engines", default="pyriemann,numpy")
    args = parser.parse_args()
    options = ("--engines", args.engines, "--repeats", "0")

    for count in args.sessions:
        sessions = (harness.simulate_session(subject=str(n + 1), seed=n) for n in range(count))
        print(f"{count} sessions: {measure(sessions, *options)}", flush=True)
    for count in args.trials:
        session = harness.simulate_session(channels=32, trials=count // 2)
        print(f"32 channels, {count} trials: {measure([session], *options)}", flush=True)
    if args.large:
        session = harness.simulate_session(channels=128, trials=250, sfreq=250, seconds=4)
        measured = measure([session], *options, profile=args.profile)
        print(f"128 channels, 500 trials of 1000 samples: {measured}")


if __name__ == "__main__":
    main()
