"""A pipeline as it was first written: `compare --pipelines before.py,after.py`."""

from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

PIPELINE = {
    "name": "TS + LR",
    "pipeline": make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()),
}
