"""The pipeline of before.py, with its tangent space now fitted to the test trials too."""

from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

PIPELINE = {
    "name": "TS + LR",
    "pipeline": make_pipeline(
        Covariances("oas"), TangentSpace(tsupdate=True), LogisticRegression()
    ),
}
