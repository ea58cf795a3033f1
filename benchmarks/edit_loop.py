"""Print how long a verdict takes, also on a busy machine, and whether the timing is even-handed.

python benchmarks/edit_loop.py [--physionet FOLDER]
"""

import argparse
import compileall
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from engines import TASK, physionet_cases, shown
from fast_mdm import cpu_times, cross_validations, problem
from threadpoolctl import threadpool_limits

import harness
from harness.data.ny import write_ny
from harness.runs.machine import cores, describe_machine
from harness.tables.validate import Ratio
from harness.validation.ratios import speed_ratio
from harness.validation.timing import median

ENGINE = str(Path(__file__).parents[1] / "examples" / "my_engine.py")
IMPORT = "import pyriemann.classification, scipy.signal"


def seconds_of(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


@contextmanager
def busy_machine() -> Iterator[None]:
    """Another program on every core, so that a run's share is half."""
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(cores())]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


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


def print_slowdown(folder: str, rounds: int = 5) -> None:
    """On matrices large enough for BLAS to use its threads, with the timed rounds."""
    write_ny(harness.simulate_session(channels=64), Path(folder, "subject_2"))
    validate = ["-m", "harness", "validate", f"{folder}/subject_2.npz", "--fresh"]
    validate += ["--engines", "pyriemann,numpy", "--out", f"{folder}/busy"]
    quiet, busy = [], []
    for _ in range(rounds):
        quiet.append(seconds_of(validate))
        with busy_machine():
            busy.append(seconds_of(validate))
    print(f"validate, on a busy machine: {shown(speed_ratio(busy, quiet))} as long", flush=True)


def print_ratios(title: str, physionet: str | None, engines: str, **options: object) -> None:
    with tempfile.TemporaryDirectory() as out:
        results = harness.validate(
            physionet, tasks=TASK, engines=engines, out=out, repeats="auto", report=False, **options
        )
    ratios = (Ratio(v.speed_ratio, v.speed_ratio_low, v.speed_ratio_high) for v in results.verdicts)
    print(f"{title}: {', '.join(map(shown, ratios))}", flush=True)


def decompose(covariances: np.ndarray) -> None:
    """For scale: one eigendecomposition of each trial, and a spectrum for each of two classes."""
    for routine in (np.linalg.eigh, np.linalg.eigvalsh, np.linalg.eigvalsh):
        routine(covariances)


def print_one_thread(physionet: str, rounds: int) -> None:
    ratios: dict[str, list[str]] = {"FastMDM": [], "One eigendecomposition and two spectra": []}
    for data in map(problem, physionet_cases(physionet)):
        runs = [*cross_validations(*data), partial(decompose, data[0])]
        with threadpool_limits(1):
            theirs, *others = (times[1:] for times in cpu_times(runs, 1 + rounds).values())
        for found, times in zip(ratios.values(), others, strict=True):
            found.append(shown(speed_ratio(theirs, times)))
    for name, found in ratios.items():
        print(f"{name} over MDM, on one thread: {', '.join(found)}", flush=True)


def main() -> None:
    from distributed import LocalCluster

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--physionet", metavar="FOLDER", help="time on these recordings")
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--time-budget", type=float, default=120)
    args = parser.parse_args()
    data, budget = args.physionet, {"time_budget": args.time_budget}

    print(*describe_machine().values(), sep=", ")
    with tempfile.TemporaryDirectory() as out:
        print_start_ups(args.rounds, out)
        print_slowdown(out)
    print_ratios("pyriemann over itself", data, "pyriemann,pyriemann", **budget)
    print_ratios("numpy over pyriemann", data, "pyriemann,numpy", **budget)
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        print_ratios("The same under Dask", data, "pyriemann,numpy", scheduler=address, **budget)
    if data:
        print_one_thread(data, args.rounds)


if __name__ == "__main__":
    main()
