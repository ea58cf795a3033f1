"""Base-10 logarithm in the distance"""

import numpy as np
import plain

STAGE, CAUSE = "distances", "base-10"


def distances(means, covariances):
    return plain.distances(means, covariances) / np.log(10)
