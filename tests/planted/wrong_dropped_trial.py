"""First training trial left out"""

import plain

STAGE, CAUSE = "fit", "unknown"


def fit(covariances, labels):
    return plain.fit(covariances[1:], labels[1:])
