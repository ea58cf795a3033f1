"""Class means swapped"""

import plain

STAGE, CAUSE = "fit", "swapped classes"


def fit(covariances, labels):
    return plain.fit(covariances, labels)[::-1]
