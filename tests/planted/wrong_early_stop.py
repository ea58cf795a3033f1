"""Mean stopped after three steps"""

import plain

STAGE, CAUSE = "fit", "stopped early"


def fit(covariances, labels):
    return plain.by_class(lambda matrices: plain.mean(matrices, steps=3), covariances, labels)
