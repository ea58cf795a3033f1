"""The one list of what a YAML file may build, and of the settings that it may not give."""

import re
from importlib import import_module
from typing import Any

from sklearn.base import BaseEstimator

from harness.data import names
from harness.engines.registry import BUILT_IN
from harness.errors import InputError

# Importing a module runs it, so a settings file may name only these libraries.
TRUSTED = ("sklearn", "pyriemann", "mne.decoding", "moabb.pipelines", "harness")
_PUBLIC_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_NOT_LIBRARY_CODE = {"conftest", "externals", "setup", "tests"}
# Through these a trusted estimator would run, load or write what a file names.
_ONLY = {"engine": tuple(BUILT_IN), "memory": (None,), "input": ("content",)}
_WHY = {
    "engine": f"`engine` must be one of {', '.join(BUILT_IN)}. Give any other with "
    "--engines, or in a Python file.",
    "memory": "`memory` would load pickles, and write outside --out. Leave it out.",
    "input": "`input` would open other files. Leave it out.",
}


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


def check_setting(name: Any, value: Any) -> None:
    """name: a parameter, perhaps of a step, as in `step__name`. value: one, or a grid's list."""
    setting = str(name).rpartition("__")[2]
    for choice in value if isinstance(value, list | tuple) else [value]:
        if setting in _ONLY and choice not in _ONLY[setting]:
            raise InputError(f"YAML runs no code, so {choice!r:.60} is refused: {_WHY[setting]}")
