"""Onsets one sample late"""

import plain

STAGE, CAUSE = "preprocess", "1 sample late"


def preprocess(data, *, onsets, **settings):
    return plain.preprocess(data, onsets=onsets + 1, **settings)
