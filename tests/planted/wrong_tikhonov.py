"""Tikhonov term of 1e-4 for 1e-3"""

import plain

STAGE, CAUSE = "encode", "multiple of the identity"


def encode(trials, *, tikhonov):
    return plain.encode(trials, tikhonov=tikhonov / 10)
