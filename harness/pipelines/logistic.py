"""`LogisticRegression` arguments from older files, in the spelling of the installed scikit-learn.

scikit-learn 1.8 replaces `penalty` by `l1_ratio`, and 1.10 removes it. 1.10 also replaces `C` by
`alpha`, and deprecates the solver `liblinear`.
"""

import math
from collections.abc import Mapping
from typing import Any

from sklearn.linear_model import LogisticRegression

from harness.errors import InputError

_DEFAULTS = LogisticRegression().get_params()
PENALTY_IS_CURRENT = _DEFAULTS.get("penalty") == "l2"
TAKES_ALPHA = "alpha" in _DEFAULTS


def without_penalty(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return arguments that fit the same model, with `penalty` expressed through the others."""
    others = dict(arguments)
    penalty = others.pop("penalty", "elasticnet")
    if penalty in ("l1", "l2"):
        return others | {"l1_ratio": float(penalty == "l1")}
    if penalty in (None, "none"):
        return others | {"C": math.inf}
    if penalty != "elasticnet":
        raise InputError(
            f"LogisticRegression: penalty must be l1, l2, elasticnet or none, not {penalty!r:.60}."
        )
    return others
