"""The pipeline of before.py as one function, with tangent vectors of its own making."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.mean import gmean
from sklearn.linear_model import LogisticRegression


def fit_predict(train, labels, test):
    covariances = Covariances("oas").transform(np.concatenate([train, test]))
    whitener = invsqrtm(gmean(covariances[: len(train)]))
    # Whole matrices, where pyRiemann keeps one triangle and weighs it by √2.
    vectors = logm(whitener @ covariances @ whitener).reshape(len(covariances), -1)
    model = LogisticRegression().fit(vectors[: len(train)], labels)
    return {
        "covariances": covariances,
        "vectors": vectors,
        "scores": model.decision_function(vectors[len(train) :]),
        "labels": model.predict(vectors[len(train) :]),
    }
