"""Trials centred"""

import plain

STAGE, CAUSE = "encode", "centring"


def encode(trials, *, tikhonov):
    return plain.encode(trials - trials.mean(axis=-1, keepdims=True), tikhonov=tikhonov)
