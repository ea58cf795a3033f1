"""Distance columns swapped"""

import plain

STAGE, CAUSE = "distances", "swapped classes"


def distances(means, covariances):
    return plain.distances(means[::-1], covariances)
