"""The means that a step's `metric` chooses among."""

import numpy as np
from pyriemann.geometry.mean import gmean, mean_functions

from harness.arrays import Floats
from harness.geometry.matrices import batches, expm, logm, symmetrize
from harness.method import METRICS, one_of
from harness.solver.means import mean

# Two of pyRiemann's need an exponent, and two take factorial time in the number of trials.
_UNUSABLE = {"power", "poweuclid", "alm", "bmp"}
MEANS = tuple(sorted({*mean_functions, "identity"} - _UNUSABLE))


def mean_under(metric: str, matrices: Floats) -> Floats:
    """(trials, n, n) → (n, n)."""
    if one_of("metric", metric, MEANS) == "identity":  # pyRiemann had it in 2015
        return np.eye(matrices.shape[-1])
    if metric == "logeuclid":
        total = sum(logm(matrices[batch]).sum(axis=0) for batch in batches(*matrices.shape[:2]))
        return symmetrize(expm(np.asarray(total) / len(matrices)))
    return mean(matrices, metric).matrix if metric in METRICS else gmean(matrices, metric=metric)
