"""Trials kept in single precision"""

import numpy as np
import plain

STAGE, CAUSE = "preprocess", "single precision"


def preprocess(data, **settings):
    return plain.preprocess(data, **settings).astype(np.float32)
