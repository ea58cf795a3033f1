"""Arithmetic mean"""

import plain

STAGE, CAUSE = "fit", "arithmetic"


def fit(covariances, labels):
    return plain.by_class(lambda matrices: matrices.mean(axis=0), covariances, labels)
