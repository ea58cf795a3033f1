"""scikit-learn's scorers, without their cost for an answer that is already known."""

from functools import lru_cache
from typing import Any

import numpy as np
from sklearn.metrics import accuracy_score, roc_auc_score

from harness.arrays import Floats, Ints
from harness.errors import InputError


def respond(metric: str, model: Any, trials: Any) -> Floats:
    """(trials,): what scikit-learn's scorer of that name asks of a model."""
    if metric != "roc_auc":
        return np.asarray(model.predict(trials))
    if hasattr(model, "decision_function"):
        return np.ravel(model.decision_function(trials))
    return np.asarray(model.predict_proba(trials))[:, -1]


def score(metric: str, labels: Ints, responses: Floats) -> float:
    if metric != "roc_auc":
        return float(accuracy_score(labels, responses))
    if not np.isfinite(responses).all():
        raise InputError("it gave NaN or infinity for a test trial.")
    if len(set(labels.tolist())) < 2:
        raise InputError("ROC-AUC is undefined on a fold that tests one class only.")
    _, ranks = np.unique(responses, return_inverse=True)
    return _area_of_ranks(tuple(labels.tolist()), tuple(ranks.tolist()))


# The area depends on the order alone, and most settings of a grid put the trials in one order.
# A formula of our own would round otherwise, and so break ties between settings unlike MOABB.
@lru_cache(maxsize=64)
def _area_of_ranks(labels: tuple[int, ...], ranks: tuple[int, ...]) -> float:
    return float(roc_auc_score(np.array(labels), np.array(ranks)))
