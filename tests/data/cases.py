"""Rank-deficient recordings, each with what its warning must say."""

import numpy as np

from harness.data.simulate import simulate_session
from tests.data.recordings import altered, small


def _with_row(row, values, samples=slice(None)):
    data = small().data.copy()
    data[row, samples] = values
    return altered(data=data)


RANK_DEFICIENT = {
    "average reference": (
        lambda: altered(data=(small().data - small().data.mean(axis=0)) * 1.1),
        "rank 3 for 4 channels (the channels depend on each other, as after an average reference",
    ),
    "average reference in float32": (
        lambda: altered(data=np.float32((small().data - small().data.mean(axis=0)) * 1.1)),
        "rank 3 for 4 channels",
    ),
    "interpolated": (
        lambda: _with_row(1, small().data[[0, 2]].mean(axis=0)),
        "rank 3 for 4 channels (one of C3, Cz, C4 is a mix",
    ),
    "duplicated": (lambda: _with_row(3, small().data[0]), "(FC3 duplicates C3)"),
    "flat": (lambda: _with_row(2, 7.0), "rank 3 for 4 channels (flat: C4)"),
    "dropout": (
        lambda: _with_row(2, 0.0, slice(0, 600)),
        "of 2 of the trials are rank-deficient (flat there: C4)",
    ),
    "short trials": (
        lambda: simulate_session(channels=12, trials=8, seconds=10 / 128),
        "rank 10 at most: a trial has 10 samples for 12 channels",
    ),
}
