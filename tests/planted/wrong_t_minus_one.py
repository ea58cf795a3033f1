"""T−1 for T"""

import plain

STAGE, CAUSE = "encode", "T−1 for T"


def encode(trials, *, tikhonov):
    samples = trials.shape[-1]
    return plain.encode(trials * (samples / (samples - 1)) ** 0.5, tikhonov=tikhonov)
