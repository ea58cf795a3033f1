"""What the checks compute once, for all the folds and engines that share an input."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Cache:
    """It starts with what `parent` holds, and adds nothing there. Threads can share it."""

    def __init__(self, parent: "Cache | None" = None) -> None:
        self._entries: dict[Any, dict[str, Any]] = dict(parent._entries) if parent else {}

    def __call__(self, function: Callable[..., T], *arguments: Any) -> T:
        key = (function, *map(_identity, arguments))
        # The entry keeps the arguments alive, so no other array can take their identity.
        entry = self._entries.setdefault(key, {"arguments": arguments, "lock": threading.Lock()})
        with entry["lock"]:
            if "result" not in entry:
                entry["result"] = function(*arguments)
        return entry["result"]


def _identity(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    return argument.tobytes() if argument.ndim == 1 else id(argument)
