"""Log-Euclidean mean"""

import numpy as np
import plain

STAGE, CAUSE = "fit", "log-Euclidean"


def fit(covariances, labels):
    logs = plain.apply(np.log, covariances)
    return plain.apply(np.exp, plain.by_class(lambda of: of.mean(axis=0), logs, labels))
