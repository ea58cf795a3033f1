"""What the checks compute once, for all the folds and engines that share an input."""

import hashlib
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Cache:
    """It starts with what `parent` holds, and adds nothing there. Threads can share it."""

    def __init__(self, parent: "Cache | None" = None) -> None:
        self._entries: dict[Any, dict[str, Any]] = dict(parent._entries) if parent else {}

    def __call__(self, function: Callable[..., T], *arguments: Any) -> T:
        # The entry keeps the arguments alive, so no other array can take their identity.
        key = (function, *map(_identity, arguments))
        return self._once(key, partial(function, *arguments), kept=arguments)

    def by_content(self, function: Callable[..., T], *arguments: Any) -> T:
        """For arrays that each case copies anew, as it does a fold's trials."""
        return self._once((function, *map(_content, arguments)), partial(function, *arguments))

    def let_stand_for(self, known: np.ndarray, twin: np.ndarray) -> None:
        """Answer for `twin` with what has been computed from `known` alone."""
        for (function, *arguments), entry in list(self._entries.items()):
            if arguments == [_identity(known)]:
                self._entries[function, _identity(twin)] = entry | {"kept": twin}

    def _once(self, key: Any, compute: Callable[[], T], kept: Any = None) -> T:
        entry = self._entries.setdefault(key, {"kept": kept, "lock": threading.Lock()})
        with entry["lock"]:
            if "result" not in entry:
                entry["result"] = compute()
        return entry["result"]


def _identity(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    return argument.tobytes() if argument.ndim == 1 else id(argument)


def _content(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    return argument.shape, argument.dtype, hashlib.sha256(argument.tobytes()).digest()
