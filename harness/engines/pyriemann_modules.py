"""The one place that knows where each release of pyRiemann, from 0.4 on, keeps things."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from harness.engines.python_import import version_of
from harness.errors import EngineUnavailableError
from harness.messages import describe_error

try:
    _VERSION = import_module("pyriemann").__version__
except Exception as error:
    raise EngineUnavailableError(
        f"pyRiemann cannot be imported: {describe_error(error)}. "
        f"Install it with: {sys.executable} -m pip install pyriemann"
    ) from None
if tuple(int(part) for part in _VERSION.split(".")[:2] if part.isdigit()) < (0, 4):
    raise EngineUnavailableError(f"it has pyRiemann {_VERSION}, and 0.4 or later is needed.")


def load(module: str) -> ModuleType:
    """Import pyRiemann's module of that name, such as "classification" or "geometry.mean".

    Older releases keep the modules of `geometry` in `utils`.
    """
    if not find_spec("pyriemann.geometry"):
        module = module.replace("geometry.", "utils.")
    return import_module(f"pyriemann.{module}")


def find(module: str, *names: str) -> Any:
    """Return the first of `names` that this release has in that module, or None."""
    try:
        found = load(module)
    except ModuleNotFoundError:
        return None
    return next((getattr(found, name) for name in names if hasattr(found, name)), None)


def versions() -> dict[str, str]:
    """Return the versions of pyRiemann and of the libraries that it computes with."""
    modules = {name: name for name in ("pyriemann", "scipy", "numpy")}
    modules["scikit-learn"] = "sklearn"
    return {name: version_of(import_module(module)) for name, module in modules.items()}
