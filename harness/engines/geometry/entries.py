"""An engine's geometry is a list of calls, each written as its users would write it.

The text that runs is the text that a failure shows, so the two cannot disagree.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from harness.errors import EngineError, InputError
from harness.messages import describe_error
from harness.steps.base.signature import Signature, Values

# The functions that a file or a program may define. `conformance/functions/` has their definitions.
FUNCTIONS = (
    *("distance", "pairwise_distances", "mean", "geodesic", "log_map", "exp_map", "transport"),
    *("power_mean", "median", "tangent_vectors", "csp", "xdawn", "ajd"),
    *("matrix_log", "matrix_exp", "matrix_sqrt", "matrix_power", "rectify"),
)
# The name under which a file's ESTIMATOR is checked.
CLASSIFIER = "classifier"
# A library's further functions for one of those jobs. They get a verdict of their own.
ALTERNATIVES = {"mean_covariance": "mean", "uwedge": "ajd", "rjd": "ajd"}

PYTHON, JULIA, MATLAB, PROGRAM = "Python", "Julia", "MATLAB", "program"
TORCH, JAX = "torch", "jax"

LARGEST_SIZE = 512


class Entry(NamedTuple):
    """One way to call one function of an engine, with one metric.

    metric: "" for a function that takes none.
    call: an expression in the arguments' names, or a program's command line. For a
        classifier, it makes a new one.
    imports: the lines that `call` needs first.
    via: tells it from other calls for the same function and metric.
    diagonal: it gets the diagonal cases only, in the library's own diagonal type.
    weighted: it can take weights.
    misnamed_weights: a parameter that seems to be for weights, and gets none.
    arrays: `TORCH` or `JAX`, if it takes that library's arrays and has gradients.
    single: the engine declares that it works in float32.
    batched: it takes leading axes.
    sizes: the only sizes of matrix that it takes; empty for any.
    source: the user's file from which `imports` takes the function.
    varied, loss: in a call for a gradient, the argument, and the number that is differentiated.
    never_called: why there is no call, for something in a file that seems meant to be checked.
    """

    function: str
    metric: str
    call: str
    imports: str = ""
    language: str = PYTHON
    via: str = ""
    diagonal: bool = False
    weighted: bool = True
    misnamed_weights: str = ""
    arrays: str = ""
    single: bool = False
    batched: bool = False
    sizes: Sequence[int] = ()
    source: str = ""
    varied: str = ""
    loss: str = ""
    never_called: str = ""


class Answer(NamedTuple):
    """What one call gave.

    result: None if the call gave none, and then `complaint` says why.
    changed: the arguments that the call overwrote.
    raised: the function itself refused the arguments, with any exception.
    """

    result: Any = None
    complaint: str = ""
    changed: Sequence[str] = ()
    unsupported: bool = False
    raised: bool = False


def answer(compute: Callable[[Values], Any], signature: Signature, given: Values) -> Answer:
    """Call `compute` on copies of the arguments. Return its result, and what it did to them."""
    copies = {
        name: np.copy(value) if isinstance(value, np.ndarray) else value
        for name, value in given.items()
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            returned = compute(copies)
    except NotImplementedError as error:
        return Answer(complaint=str(error), unsupported=True, raised=True)
    except EngineError as error:
        return Answer(complaint=str(error), raised=True)
    except (Exception, SystemExit) as error:
        return Answer(complaint=f"it raised {describe_error(error)}", raised=True)
    try:
        result = _as_array(returned, signature, given)
    except EngineError as error:
        return Answer(complaint=str(error))
    except Exception as error:  # An object of the user's may raise anything as it is converted.
        return Answer(complaint=f"its result is no array: {describe_error(error)}")
    changed = [name for name in given if not np.array_equal(given[name], copies[name])]
    return Answer(result, changed=changed)


def _as_array(returned: Any, signature: Signature, given: Values) -> Any:
    """Return a checked copy, which a later call cannot change."""
    ((name, output),) = signature.outputs.items()
    # A signature with no inputs says nothing of the shape, and the judge checks that.
    if not signature.inputs:
        axes = " ".join(f"axis{axis}" for axis in range(np.ndim(returned)))
        signature = replace(signature, outputs={name: replace(output, axes=axes)})
    return np.array(signature.checked(given, {name: returned})[name])


def declared_sizes(declared: Any, where: str) -> tuple[int, ...]:
    """Return the sizes that a user has listed under `where`, in rising order."""
    if declared is None:
        return ()
    sizes = list(declared) if isinstance(declared, Iterable) else [declared]
    are_whole = all(isinstance(size, Integral) and not isinstance(size, bool) for size in sizes)
    if not (sizes and are_whole and 1 <= min(sizes) <= max(sizes) <= LARGEST_SIZE):
        raise InputError(
            f"{where} must list one or more whole numbers from 1 to {LARGEST_SIZE}, "
            f"not {declared!r}."
        )
    return tuple(sorted({int(size) for size in sizes}))


def declared_metrics(
    declared: Any, signature: Signature, known: Sequence[str], where: str
) -> list[str]:
    """Return the metrics of one function.

    declared: the user's list, or lists by function, which stand under `where`.
    """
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
