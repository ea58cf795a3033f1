"""Print what joblib's polling adds to one cross-validation of pyRiemann's MDM on tiny matrices.

python benchmarks/python_floor.py
"""

import time
from statistics import median
from unittest.mock import patch

import numpy as np
from pyriemann.classification import MDM
from sklearn.model_selection import StratifiedKFold

# The shape of BNCI2014004, whose published Python time is 260 ms.
TRIALS, CHANNELS, ROUNDS = 120, 3, 9


def cross_validate(jobs: int) -> tuple[float, int]:
    """Its milliseconds, and how often joblib slept."""
    noise = np.random.default_rng(0).standard_normal((TRIALS, CHANNELS, 100))
    covariances, labels = noise @ noise.mT, np.arange(TRIALS) % 2
    with patch("time.sleep", wraps=time.sleep) as sleep:
        start = time.perf_counter()
        for train, test in StratifiedKFold(8).split(covariances, labels):
            MDM(n_jobs=jobs).fit(covariances[train], labels[train]).predict(covariances[test])
        milliseconds = 1000 * (time.perf_counter() - start)
    return milliseconds, sum(call.args == (0.01,) for call in sleep.call_args_list)


def main() -> None:
    cross_validate(4)  # It starts the workers.
    rounds = [(cross_validate(1), cross_validate(4)) for _ in range(ROUNDS)]
    for jobs, results in zip((1, 4), zip(*rounds, strict=True), strict=True):
        times, sleeps = zip(*results, strict=True)
        print(f"n_jobs={jobs}: {median(times):.0f} ms, at least {min(sleeps)} sleeps of 10 ms")
    print(f"Ratio: {median(many[0] / one[0] for one, many in rounds):.1f}")


if __name__ == "__main__":
    main()
