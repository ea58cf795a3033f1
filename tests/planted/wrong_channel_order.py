"""Channels in reverse order"""

import plain

STAGE, CAUSE = "preprocess", "channels in another order"


def preprocess(data, **settings):
    return plain.preprocess(data[::-1], **settings)
