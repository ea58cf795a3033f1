"""A loose mean that says so"""

import plain

TOLERANCE = 0.05


def fit(covariances, labels):
    return plain.by_class(lambda matrices: plain.mean(matrices, TOLERANCE), covariances, labels)
