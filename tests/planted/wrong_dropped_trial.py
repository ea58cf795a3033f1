"""First training trial left out"""

import plain

STAGE, CAUSE = "fit", "the first training trial left out"


def fit(covariances, labels):
    return plain.fit(covariances[1:], labels[1:])
