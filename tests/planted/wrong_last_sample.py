"""Last sample of each trial left at zero"""

import plain

STAGE, CAUSE = "preprocess", "(the last)"


def preprocess(data, **settings):
    trials = plain.preprocess(data, **settings)
    trials[..., -1] = 0
    return trials
