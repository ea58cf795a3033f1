"""Notice arrays that a user's code changes."""

from __future__ import annotations

import inspect
import zlib
from typing import Any

import numpy as np

# Enough to reach the arrays of a step in a pipeline.
_DEPTH = 5


def checksums(value: Any, name: str = "", depth: int = _DEPTH) -> dict[str, int]:
    """Return a checksum for each array in a value, by the path of keys and attributes to it."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return {name: zlib.crc32(np.ascontiguousarray(value).ravel().data)}
    if depth == 0 or inspect.ismodule(value) or inspect.isclass(value):
        return {}
    if isinstance(value, (list, tuple)):
        parts = dict(enumerate(value))
    else:
        parts = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    found: dict[str, int] = {}
    for key, part in parts.items():
        found.update(checksums(part, f"{name}.{key}" if name else str(key), depth - 1))
    return found
