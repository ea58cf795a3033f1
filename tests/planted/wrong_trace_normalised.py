"""Covariances divided by their trace"""

import numpy as np
import plain

STAGE, CAUSE = "encode", "varies by trial"


def encode(trials, *, tikhonov):
    covariances = plain.encode(trials, tikhonov=tikhonov)
    return covariances / np.einsum("tii->t", covariances)[:, None, None]
