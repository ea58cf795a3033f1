"""scikit-learn's scorers, without their cost for an answer that is already known."""

from functools import lru_cache
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer, make_scorer, roc_auc_score

from harness.arrays import Floats, Ints
from harness.errors import InputError


def scorer(metric: str) -> Any:
    """Called as `scorer(model, trials, labels)`."""
    if metric == "roc_auc":
        return make_scorer(_area, response_method=("decision_function", "predict_proba"))
    return get_scorer(metric)


def _area(labels: Ints, responses: Floats) -> float:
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
