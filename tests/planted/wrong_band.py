"""Upper band edge 0.1% too high"""

import plain

STAGE, CAUSE = "preprocess", "a band of 8 to 32.032 Hz"


def preprocess(data, *, band, **settings):
    return plain.preprocess(data, band=(band[0], band[1] * 1.001), **settings)
