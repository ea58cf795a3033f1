"""Squared distances"""

import plain

STAGE, CAUSE = "distances", "squared"


def distances(means, covariances):
    return plain.distances(means, covariances) ** 2
