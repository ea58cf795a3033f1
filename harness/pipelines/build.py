"""Estimators from the plain values of a YAML file. Nothing in one is ever evaluated."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression

from harness.data import names
from harness.errors import InputError
from harness.messages import describe_error
from harness.pipelines.allowed import check_setting, estimator_class
from harness.pipelines.logistic import PENALTY_IS_CURRENT, without_penalty

_ANSWERS = ("predict", "predict_proba", "decision_function")


def build_estimator(kind: type[BaseEstimator], parameters: Any) -> BaseEstimator:
    name = kind.__name__
    if not isinstance(parameters, Mapping):
        raise InputError(f"The `parameters` of {name} must be `name: value` pairs.")
    if kind is LogisticRegression and not PENALTY_IS_CURRENT:
        parameters = without_penalty(parameters)
    known = parameters_of(kind)
    if kind.__module__.startswith("pyriemann.transfer") and "target_domain" in known:
        parameters = {"target_domain": "target", **parameters}  # The run knows it, not the file.
    unknown = [key for key in parameters if key not in known]
    if unknown:
        raise InputError(
            f"{name} has no parameter {unknown[0]}.{names.suggestion(unknown[0], known)} "
            f"It takes {names.listing(known)}."
        )
    values = _settings(parameters)
    try:
        return kind(**values)
    except Exception as error:
        raise InputError(f"{name} cannot be built. {describe_error(error)}") from None


def build_entry(entry: Any) -> BaseEstimator:
    """entry: MOABB's form, with a `name`, a module under `from`, and `parameters`."""
    check_keys(entry, ("name", "from", "parameters"), required=("name", "from"))
    kind = estimator_class(entry["from"], entry["name"])
    return build_estimator(kind, entry.get("parameters") or {})


def build_value(value: Any) -> Any:
    """A parameter or a grid, with the estimators in it built and its settings checked."""
    if isinstance(value, list | tuple):
        return type(value)(map(build_value, value))
    if isinstance(value, Mapping):
        return build_entry(value) if "from" in value else _settings(value)
    return value


def parameters_of(kind: type) -> list[str]:
    # Some classes take any keyword, which scikit-learn then loses when it clones them.
    return [
        name
        for name, parameter in inspect.signature(kind).parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    ]


def check_order(steps: Sequence[Any]) -> None:
    for step in steps[:-1]:
        if not hasattr(step, "transform"):
            raise InputError(f"{type(step).__name__} transforms nothing, so it must come last.")
    if not (steps and any(hasattr(steps[-1], answer) for answer in _ANSWERS)):
        found = type(steps[-1]).__name__ if steps else "nothing"
        raise InputError(f"The last step must be a classifier or a regressor, not {found}.")


def check_keys(given: Any, known: tuple[str, ...], required: tuple[str, ...]) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"Expected the keys {names.listing(required)}, but found {given!r:.60}.")
    unknown = [key for key in given if key not in known]
    if unknown:
        raise InputError(
            f"There is no key `{unknown[0]}`.{names.suggestion(unknown[0], known)} "
            f"The keys are {names.listing(known)}."
        )
    absent = [key for key in required if given.get(key) is None]
    if absent:
        raise InputError(f"The key `{absent[0]}` is missing. Add it.")


def _settings(given: Mapping[Any, Any]) -> dict[Any, Any]:
    for name, value in given.items():
        check_setting(name, value)
    return {name: build_value(value) for name, value in given.items()}
