"""Covariances summed sample by sample, backward"""

import numpy as np


def encode(trials, *, tikhonov):
    total = sum(x[:, :, None] * x[:, None, :] for x in np.moveaxis(trials, -1, 0)[::-1])
    return total / trials.shape[-1] + tikhonov * np.eye(trials.shape[1])
