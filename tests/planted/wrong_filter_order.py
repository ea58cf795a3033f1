"""Filter of twice the order"""

import plain

STAGE, CAUSE = "preprocess", "order 8"


def preprocess(data, *, order, **settings):
    return plain.preprocess(data, order=2 * order, **settings)
