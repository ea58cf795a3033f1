"""Volts for microvolts"""

import plain

STAGE, CAUSE = "preprocess", "volts for microvolts"


def preprocess(data, **settings):
    return plain.preprocess(data * 1e-6, **settings)
