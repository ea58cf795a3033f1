"""Take a scikit-learn pipeline apart, and describe its steps. Any release of it will do."""

from __future__ import annotations

import copy
import hashlib
import re
from collections.abc import Iterator
from typing import Any, Callable, NamedTuple

import numpy as np

from harness.engines.pipelines.contract import Described

_ITERATION_LIMITS = ("max_iter", "maxiter", "n_iter_max")
_CONVERGED_TOLERANCE, _CONVERGED_ITERATIONS = 1e-10, 20_000
# LIBSVM has no limit by default, and each of its iterations moves only two weights.
_CONVERGED_UNLIMITED = 2_000_000
_LONGEST_VALUE = 100


class Maker(NamedTuple):
    """Stands in a pipeline for a step that only this function can make anew."""

    new: Callable[[], Any]


def unfitted_copy(estimator: Any) -> Any:
    if isinstance(estimator, Maker):
        return estimator.new()
    if not hasattr(estimator, "get_params"):
        return copy.deepcopy(estimator)
    from sklearn.base import clone

    return clone(estimator)


def named_steps(estimator: Any) -> dict[str, Any]:
    """Return the steps in order, by name. Pipelines inside a pipeline are opened too."""
    found = list(_leaves(estimator, ()))
    short = [path[-1] for path, _ in found]
    return {
        path[-1] if short.count(path[-1]) == 1 else "__".join(path): step for path, step in found
    }


def _leaves(estimator: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    # A subclass, such as imbalanced-learn's, may chain its steps in its own way.
    if kind_of(estimator) == "sklearn.Pipeline":
        for name, step in estimator.steps:
            yield from _leaves(step, (*path, name))
    elif estimator is not None and not isinstance(estimator, str):
        yield path or (type(estimator).__name__.lower(),), estimator


def kind_of(step: Any) -> str:
    """Return a step's library and class, such as "mne.CSP". Modules inside a library get moved."""
    return f"{type(step).__module__.partition('.')[0]}.{type(step).__name__}"


def parts_of(step: Any) -> list[Any]:
    """Return a step, and every estimator inside it."""
    return [step, *(value for value in _parameters(step).values() if _is_estimator(value))]


def parameters_of(step: Any) -> dict[str, Any]:
    """Return a step's settings, and those of the estimators inside it, as plain data."""
    return {
        name: plain_value(value)
        for name, value in _parameters(step).items()
        if name.rpartition("__")[2] not in ("steps", "transformer_list", "estimators")
    }


def plain_value(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if _is_plain(value) and (isinstance(value, str) or len(repr(value)) <= _LONGEST_VALUE):
        return value
    if _is_estimator(value):
        return Described(type(value).__name__)
    if isinstance(value, np.ndarray):
        checksum = hashlib.sha256(value.tobytes()).hexdigest()[:6]
        return Described(f"an array of shape {value.shape} (checksum {checksum})")
    text = getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value), flags=re.I)
    if len(text) > _LONGEST_VALUE:
        text = (
            f"{text[:_LONGEST_VALUE]}… (checksum {hashlib.sha256(text.encode()).hexdigest()[:6]})"
        )
    return Described(" ".join(text.split()))


def _is_plain(value: Any) -> bool:
    """Tell whether a value can be sent to another worker, and set on a step there."""
    if type(value) in (list, tuple, dict):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str)


def settings_to_converge(step: Any) -> dict[str, Any]:
    """Return the parameters that make each iterative solver in a step run to its optimum.

    A solver is known by a `tol` beside a limit on its iterations. LDA's `tol` is a rank threshold.
    """
    parameters, settings = _parameters(step), {}
    for name, tolerance in parameters.items():
        if name.rpartition("__")[2] != "tol" or not isinstance(tolerance, (int, float)):
            continue
        for limit in (name[: -len("tol")] + word for word in _ITERATION_LIMITS):
            most = parameters.get(limit)
            if isinstance(most, (int, float)):
                settings[name] = min(tolerance, _CONVERGED_TOLERANCE)
                settings[limit] = (
                    _CONVERGED_UNLIMITED if most < 0 else max(most, _CONVERGED_ITERATIONS)
                )
    return settings


def _parameters(step: Any) -> dict[str, Any]:
    return step.get_params() if hasattr(step, "get_params") else {}


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)
