"""Farthest mean chosen"""

STAGE, CAUSE = "predict", "farthest"


def predict_labels(distances):
    return distances.argmax(axis=1)
