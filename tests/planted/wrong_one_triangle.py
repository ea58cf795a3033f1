"""Only the lower triangle filled"""

import numpy as np
import plain

STAGE, CAUSE = "encode", "only the lower triangle"


def encode(trials, *, tikhonov):
    return np.tril(plain.encode(trials, tikhonov=tikhonov))
