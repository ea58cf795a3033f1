"""Print FastMDM's speed against pyRiemann's MDM in cross_val_score, side by side on one thread.

python benchmarks/fast_mdm.py [--physionet FOLDER]
"""

import argparse
import time

import numpy as np
from engines import Case, cases, shown
from pyriemann.classification import MDM
from sklearn.model_selection import PredefinedSplit, cross_val_score
from threadpoolctl import threadpool_limits

from harness import FastMDM
from harness.crval.preparation import recording_of
from harness.geometry.compiled import kernels_in_use
from harness.preprocessing.covariances import encode
from harness.preprocessing.pipeline import preprocess
from harness.runs.machine import describe_machine
from harness.runs.splits import stratified_folds
from harness.validation.ratios import speed_ratio
from harness.validation.timing import median


def measure(case: Case, repeats: int) -> str:
    name, session, method = case
    signals, kept = preprocess(recording_of(session), method)
    data = encode(signals, method), session.labels[kept]
    folds = PredefinedSplit(stratified_folds(data[1], 8))

    # This is also the warm-up.
    theirs, ours = (model().fit(*data).transform(data[0]) for model in (MDM, FastMDM))
    times: dict[type, list[float]] = {MDM: [], FastMDM: []}
    for round_number in range(repeats):
        for model in list(times)[:: -1 if round_number % 2 else 1]:
            start = time.process_time()
            cross_val_score(model(), *data, cv=folds, error_score="raise")
            times[model].append(1000 * (time.process_time() - start))

    ratio, gap = shown(speed_ratio(times[MDM], times[FastMDM])), np.abs(ours - theirs).max()
    return f"| {name} | {median(times[MDM]):.0f} ms | {ratio} | {gap:.0e} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--physionet", metavar="FOLDER", help="add these recordings")
    parser.add_argument("--channels", type=int, nargs="*", default=[3, 22, 64, 128])
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error(f"--repeats must be at least 1, not {args.repeats}")

    loops = f"kernels {kernels_in_use()}"
    print(*describe_machine().values(), "CPU time on one thread", loops, sep=", ")
    print("\n| Data | MDM | MDM ÷ FastMDM (interval) | Largest difference in a distance |")
    print("| --- " * 4 + "|")
    with threadpool_limits(1):
        for case in cases(args):
            # The tutorial's case needs recentring, which neither estimator does.
            if case[2].recenter is None:
                print(measure(case, args.repeats), flush=True)


if __name__ == "__main__":
    main()
