"""Print the solver's speed against pyRiemann's MDM, in CPU time, side by side on one thread.

python benchmarks/fast_mdm.py [--physionet FOLDER] [--profile]
"""

import argparse
import cProfile
import os
import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np
from engines import Case, cases, shown
from pyriemann.classification import MDM
from sklearn.model_selection import PredefinedSplit, cross_val_score
from threadpoolctl import threadpool_limits

from harness import FastMDM
from harness.core.preparation import recording_of
from harness.geometry.distances import distances_to_means
from harness.preprocessing.covariances import encode
from harness.preprocessing.pipeline import preprocess
from harness.runs.machine import describe_machine
from harness.runs.splits import stratified_folds
from harness.solver.anchor import Anchor
from harness.solver.compiled import describe_kernels
from harness.solver.hessian import Hessian
from harness.solver.mdm import fit_folds
from harness.validation.ratios import speed_ratio
from harness.validation.timing import median

SPEEDS = [
    "MDM",
    "FastMDM",
    "without kernels",
    "Folds shared",
    "without kernels",
    "Distances within",
]
PARTS = {
    "Anchors": Anchor.__init__,
    "Gradients": Anchor.derivatives,
    "Newton steps": Hessian._step,
    "Distances": distances_to_means,
}


def problem(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    _, session, method = case
    signals, kept = preprocess(recording_of(session), method)
    labels = session.labels[kept]
    return encode(signals, method), labels, stratified_folds(labels, 8)


def without_kernels(run: Callable) -> Callable:
    return patch.dict(os.environ, HARNESS_KERNELS="numpy")(lambda: run())


def cross_validations(covariances: np.ndarray, labels: np.ndarray, folds: np.ndarray) -> list:
    """By pyRiemann's MDM, and by FastMDM."""
    options = {"cv": PredefinedSplit(folds), "error_score": "raise"}
    return [
        partial(cross_val_score, model(), covariances, labels, **options)
        for model in (MDM, FastMDM)
    ]


def cpu_times(runs: list[Callable], repeats: int) -> dict[Callable, list[float]]:
    times: dict[Callable, list[float]] = {run: [] for run in runs}
    for round_number in range(repeats):
        for run in runs[:: -1 if round_number % 2 else 1]:
            start = time.process_time()
            run()
            times[run].append(1000 * (time.process_time() - start))
    return times


def speeds(case: Case, repeats: int) -> list[str]:
    covariances, labels, folds = problem(case)
    data = covariances, labels
    theirs, estimator = cross_validations(*data, folds)
    shared = partial(fit_folds, *data, folds)
    runs = [theirs, estimator, without_kernels(estimator), shared, without_kernels(shared)]

    # This is also the warm-up.
    expected, found = (model().fit(*data).transform(covariances) for model in (MDM, FastMDM))
    times = cpu_times(runs, repeats)
    ratios = [shown(speed_ratio(times[theirs], times[run])) for run in runs[1:]]
    return [f"{median(times[theirs]):.0f} ms", *ratios, f"{abs(found - expected).max():.0e}"]


def shares(case: Case) -> list[str]:
    data = problem(case)
    fit_folds(data[0][:, :2, :2], *data[1:])
    with cProfile.Profile(time.process_time) as profile:
        fit_folds(*data, recenter=case[2].recenter)
    spent = {entry.code: entry.totaltime for entry in profile.getstats()}
    parts = [spent[part.__code__] / spent[fit_folds.__code__] for part in PARTS.values()]
    return [f"{share:.0%}" for share in (*parts, 1 - sum(parts))]


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--physionet", metavar="FOLDER", help="add these recordings")
    parser.add_argument("--channels", type=int, nargs="*", default=[3, 22, 64, 128])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--profile", action="store_true", help="show where the time goes instead")
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error(f"--repeats must be at least 1, not {args.repeats}")

    print(*describe_machine().values(), f"kernels {describe_kernels()}\n", sep=", ")
    headings = ["Data", *([*PARTS, "The rest"] if args.profile else SPEEDS)]
    row(*headings)
    row(*["---"] * len(headings))
    with threadpool_limits(1):
        for case in cases(args):
            if args.profile:
                row(case[0], *shares(case))
            elif case[2].recenter is None:  # Neither estimator recentres.
                row(case[0], *speeds(case, args.repeats))


if __name__ == "__main__":
    main()
