"""Digests of estimators: to find the steps that pipelines share, and to spot stale results."""

import hashlib
import io
import pickle
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any


def step_key(step: Any) -> str:
    """Equal for two unfitted steps of this process only if they compute the same."""
    return _digest(step, lambda code: str(id(code)))


def fingerprint(content: Any, origin: str) -> str:
    """A digest that holds across runs. The runner watches the files of its classes.

    origin: stands for the classes and functions that no module holds, such as lambdas.
    """

    def identify(code: Any) -> str:
        module = sys.modules.get(code.__module__)
        importable = getattr(module, code.__qualname__, None) is code
        if code.__module__ == "builtins" or (importable and code.__module__ != "__main__"):
            return f"{code.__module__} {code.__qualname__}"
        return f"{origin} {code.__qualname__}"

    return _digest(content, identify)


def _digest(content: Any, identify: Callable[[Any], str]) -> str:
    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            return identify(part) if isinstance(part, type | FunctionType) else None

    def pickled(*, by_value: bool) -> bytes:
        buffer = io.BytesIO()
        pickler = Pickler(buffer, pickle.HIGHEST_PROTOCOL)
        pickler.fast = by_value  # or else equal strings differ unless they are one object
        pickler.dump(content)
        return buffer.getvalue()

    try:
        return hashlib.sha256(pickled(by_value=True)).hexdigest()
    except (ValueError, RecursionError):  # it holds a cycle
        return hashlib.sha256(pickled(by_value=False)).hexdigest()
