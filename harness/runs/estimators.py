"""Estimator classes named in a settings file, found without running anyone's code."""

import re
from importlib import import_module
from typing import Any

from sklearn.base import BaseEstimator

from harness.data import names
from harness.errors import InputError

# Importing a module runs it, so a settings file may name only these libraries.
TRUSTED = ("sklearn", "pyriemann", "mne.decoding", "moabb.pipelines", "harness")
_PUBLIC_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_NOT_LIBRARY_CODE = {"conftest", "externals", "setup", "tests"}


def estimator_class(module: Any, name: Any) -> type[BaseEstimator]:
    """The scikit-learn estimator class `name` of `module`; anything else is an `InputError`."""
    if not (isinstance(module, str) and isinstance(name, str)):
        raise InputError(f"Expected a module and a class name, but found {module!r} and {name!r}.")
    parts = module.split(".")
    if not (
        f"{module}.".startswith(tuple(f"{library}." for library in TRUSTED))
        and all(_PUBLIC_NAME.fullmatch(part) for part in [*parts, name])
        and _NOT_LIBRARY_CODE.isdisjoint(parts)
    ):
        raise InputError(
            f"{module}.{name} is refused: YAML builds only the public estimators of "
            f"{names.listing(TRUSTED)}. Use any other from Python."
        )
    try:
        found = import_module(module)
        candidate = getattr(found, name, None)
    except ImportError as error:
        raise InputError(f"Cannot import {module}: {error}. Check its spelling.") from None
    if candidate is None:
        known = [other for other in dir(found) if other[0].isupper()]
        raise InputError(f"{module} has no class {name}.{names.suggestion(name, known)}")
    if not (isinstance(candidate, type) and issubclass(candidate, BaseEstimator)):
        raise InputError(
            f"{module}.{name} is not a scikit-learn estimator class, and YAML builds nothing else."
        )
    return candidate
