"""`np.cov`, which centres and divides by T−1"""

import numpy as np

STAGE, CAUSE = "encode", "centring and a constant scale"


def encode(trials, *, tikhonov):
    return np.array([np.cov(trial) for trial in trials]) + tikhonov * np.eye(trials.shape[1])
