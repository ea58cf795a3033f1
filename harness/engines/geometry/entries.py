"""An engine's geometry is a list of calls, each written as its users would write it.

The text that runs is the text that a failure shows, so the two cannot disagree.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from harness.errors import EngineError, InputError
from harness.messages import describe_error
from harness.steps.base.signature import Signature, Values

# Each has its file in `conformance/functions/`.
FUNCTIONS = (
    *("distance", "pairwise_distances", "mean", "geodesic", "log_map", "exp_map", "transport"),
    *("power_mean", "median", "tangent_vectors", "csp", "xdawn", "ajd"),
)
# A library's further functions for one of those jobs. They get a verdict of their own.
ALTERNATIVES = {"mean_covariance": "mean", "uwedge": "ajd", "rjd": "ajd"}

PYTHON, JULIA, PROGRAM = "Python", "Julia", "program"


class Entry(NamedTuple):
    """metric: "" for a function that takes none.
    call: an expression in the arguments' names, or a program's command line.
    imports: the lines that `call` needs first.
    via: tells it from other calls for the same function and metric.
    diagonal: it gets the diagonal cases only, in the library's own diagonal type.
    weighted: it can take weights.
    """

    function: str
    metric: str
    call: str
    imports: str = ""
    language: str = PYTHON
    via: str = ""
    diagonal: bool = False
    weighted: bool = True


class Answer(NamedTuple):
    """result: None if the call gave none, and then `complaint` says why.
    changed: the arguments that the call overwrote.
    """

    result: Any = None
    complaint: str = ""
    changed: Sequence[str] = ()
    unsupported: bool = False


def answer(compute: Callable[[Values], Any], signature: Signature, given: Values) -> Answer:
    """Call `compute` on copies, and see what it returns and what it does to them."""
    copies = {name: np.copy(v) if isinstance(v, np.ndarray) else v for name, v in given.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            returned = compute(copies)
        (output,) = signature.outputs
        result = signature.checked(given, {output: returned})[output]
    except NotImplementedError as error:
        return Answer(complaint=str(error), unsupported=True)
    except EngineError as error:
        return Answer(complaint=str(error))
    except (Exception, SystemExit) as error:
        return Answer(complaint=f"it raised {describe_error(error)}")
    changed = [name for name in given if not np.array_equal(given[name], copies[name])]
    return Answer(result, changed=changed)


def evaluate_python(entry: Entry, given: Values) -> Any:
    names: dict[str, Any] = {"np": np}
    exec(entry.imports, names)
    return eval(entry.call, {**names, **given})


def declared_metrics(
    declared: Any, signature: Signature, known: Sequence[str], where: str
) -> list[str]:
    """Those of one function. declared: the user's list, or lists by function, under `where`."""
    if "metric" not in signature.options:
        return [""]
    declared = declared.get(signature.name) if isinstance(declared, dict) else declared
    declared = "riemann" if declared is None else declared
    metrics = [declared] if isinstance(declared, str) else declared
    if not isinstance(metrics, (list, tuple, set, frozenset)) or not metrics:
        raise InputError(f"{where} must list one or more metrics, not {declared!r}.")
    for metric in metrics:
        if metric not in known:
            raise InputError(f"{where} has the metric {metric!r}. Choose from {', '.join(known)}.")
    return [metric for metric in known if metric in metrics]
