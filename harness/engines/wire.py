"""Messages between any two versions of Python and NumPy: a line of JSON, then the arrays' bytes.

It carries what JSON does, and tuples, fractions, paths and arrays. Functions, errors,
dataclasses and named tuples go by name, and only those of this package. `dump` and `load` are
called as pickle's are.
"""

from __future__ import annotations

import json
import sys
from dataclasses import fields, is_dataclass
from fractions import Fraction
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import IO, Any

from harness.errors import HarnessError

# An interpreter may print before the worker has its output to itself.
_MARK = b"harness message "


def dump(message: Any, pipe: IO[bytes]) -> None:
    """Write one message: its JSON on a line, and then the bytes of its arrays."""
    arrays: list[Any] = []
    pipe.write(_MARK + json.dumps(_encoded(message, arrays)).encode() + b"\n")
    for array in arrays:
        pipe.write(_bytes_of(array))


def load(pipe: IO[bytes]) -> Any:
    """Read one message. Raises `EOFError` if the pipe ends before the message does."""
    for line in pipe:
        if _MARK in line and line.endswith(b"\n"):
            return _decoded(json.loads(line.partition(_MARK)[2]), pipe)
    raise EOFError


def _encoded(value: Any, arrays: list[Any]) -> Any:
    """Return the value as a JSON scalar, or as a list of its kind and its parts.

    Its arrays are appended to `arrays`, to be written after the JSON.
    """

    def encode_all(items: Any) -> list[Any]:
        return [_encoded(item, arrays) for item in items]

    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    # NumPy is not imported here, since Julia's libraries may have to load before it.
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, numpy.generic):
        return _encoded(value.item(), arrays)
    if numpy and isinstance(value, numpy.ndarray) and value.dtype.kind in "biufc":
        arrays.append(value)
        return ["array", value.dtype.str, value.shape]
    if isinstance(value, FunctionType):
        return ["function", _name_of(value)]
    if isinstance(value, HarnessError):
        return ["object", _name_of(type(value)), encode_all(value.args), ["dict", []]]
    if is_dataclass(value):
        named = {field.name: getattr(value, field.name) for field in fields(value)}
        return ["object", _name_of(type(value)), [], _encoded(named, arrays)]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return ["object", _name_of(type(value)), encode_all(value), ["dict", []]]
    if isinstance(value, dict):
        return ["dict", [encode_all(item) for item in value.items()]]
    if isinstance(value, (list, tuple)):
        return ["list" if isinstance(value, list) else "tuple", encode_all(value)]
    if isinstance(value, (Fraction, Path)):
        return ["path" if isinstance(value, Path) else "fraction", str(value)]
    raise TypeError(f"A {type(value).__name__} cannot be sent to or from an engine's worker")


def _decoded(value: Any, pipe: IO[bytes]) -> Any:
    """Rebuild what `_encoded` made, reading its arrays from the pipe."""

    def decode_all(items: list[Any]) -> list[Any]:
        return [_decoded(item, pipe) for item in items]

    if not isinstance(value, list):
        return value
    kind, content, *rest = value
    if kind == "array":
        return _read_array(content, rest[0], pipe)
    if kind == "function":
        return _named(content)
    if kind == "object":
        return _named(content)(*decode_all(rest[0]), **_decoded(rest[1], pipe))
    if kind == "dict":
        return dict(map(decode_all, content))
    if kind in ("list", "tuple"):
        return decode_all(content) if kind == "list" else tuple(decode_all(content))
    return Path(content) if kind == "path" else Fraction(content)


def _name_of(thing: Any) -> str:
    """Return "module:name" for a function or a class of this package."""
    if not (thing.__module__.startswith("harness.") and thing.__qualname__.isidentifier()):
        raise TypeError(f"{thing.__qualname__} is not defined at the top of a harness module")
    return f"{thing.__module__[len('harness.') :]}:{thing.__qualname__}"


def _named(name: str) -> Any:
    """Return the function or the class that `_name_of` named so."""
    module, _, attribute = name.partition(":")
    return getattr(import_module(f"harness.{module}"), attribute)


def _read_array(dtype: str, shape: list[int], pipe: Any) -> Any:
    array = import_module("numpy").empty(shape, dtype)
    if pipe.readinto(_bytes_of(array)) != array.nbytes:
        raise EOFError
    return array


def _bytes_of(array: Any) -> Any:
    """Return the array's bytes in C order. A contiguous one is not copied, so it can be filled."""
    return array.ravel().view("u1").data
