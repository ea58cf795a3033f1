"""The values in a parameter file. The original passed them to `eval`; here they are only read."""

import ast
import re
from collections.abc import Mapping
from typing import Any

from harness.data import names
from harness.data.limits import MAX_CHANNELS
from harness.errors import InputError

_WORD = re.compile(r"[^\W\d][\w+-]*")
_RANGE = re.compile(r"(?:x?range|(?:np|numpy)\.arange)\((?P<ends>[^()]*)\)")
_WHOLE = re.compile(r"\s*[-+]?[0-9]{1,9}\s*")
_CONSTANTS = {"true": True, "false": False, "none": None, "null": None}
_TYPOGRAPHIC = str.maketrans("‘’“”−", "''\"\"-")
_LONGEST_RANGE = 100 * MAX_CHANNELS


def plain_value(value: Any, place: str) -> Any:
    """Read `range(0,56,1)`, `"'riemann'"`, `"2e-4"` and other Python literals; words stay text."""
    if isinstance(value, list):
        return [plain_value(item, place) for item in value]
    if isinstance(value, dict):
        return {key: plain_value(item, place) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    text = value.strip().translate(_TYPOGRAPHIC)
    if _WORD.fullmatch(text):
        return _CONSTANTS.get(text.lower(), text)
    inner = text[5:-1] if text.startswith("list(") and text.endswith(")") else text
    try:
        found = _RANGE.fullmatch(inner)
        if found:
            ends = found["ends"].split(",")
            if all(map(_WHOLE.fullmatch, ends)) and len(range(*map(int, ends))) <= _LONGEST_RANGE:
                return list(range(*map(int, ends)))
        return ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        raise InputError(
            f"{place} is {value[:60]!r}, which is not a number, a word, a quoted text, a list or "
            "a range(...). Nothing in a parameter file is evaluated: write the value itself."
        ) from None


def section(value: Any, place: str, keys: tuple[str, ...], notices: list[str]) -> dict[str, Any]:
    """A mapping's entries under the spellings of `keys`. Others are noted, and typos refused."""
    if isinstance(value, list) and all(isinstance(item, Mapping) for item in value):
        value = {key: entry for item in value for key, entry in item.items()}
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(
            f"{place} must hold `name: value` pairs among {names.listing(keys)}, "
            f"not {str(value)[:60]!r}."
        )
    entries = {}
    for key, entry in value.items():
        index = names.find(key, keys)
        if index is not None:
            entries[keys[index]] = entry
        elif suggestion := names.suggestion(key, keys):
            raise InputError(f"{place} has no entry {key}.{suggestion}")
        else:
            notices.append(f"Ignored {key} in {place}, whose entries are {names.listing(keys)}.")
    return entries
