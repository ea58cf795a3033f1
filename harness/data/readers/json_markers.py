"""Markers that an experiment sends as JSON objects, each with its own trial number or time."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from harness.data import names

_LEAST_REPEATS = 3
Fields = dict[str, Any]


def as_tags(markers: Sequence[str]) -> list[str]:
    """`{"label": "cue", "side": 2, "trial": 17}` becomes `cue/side 2`; other markers stay.

    A number that never repeats among the markers with the same words tells no class, and would
    make each of them a kind of its own.
    """
    parsed = list(map(_fields, markers))
    alike: dict[tuple[str, ...], list[Fields]] = defaultdict(list)
    for fields in parsed:
        alike[_words(fields)].append(fields)
    serial = {
        (words, key)
        for words, group in alike.items()
        for key in group[0]
        if len({fields.get(key) for fields in group}) == len(group) >= _LEAST_REPEATS
    }
    tagged = []
    for marker, fields in zip(markers, parsed, strict=True):
        words = _words(fields)
        numbers = (
            f"{key.rpartition('.')[2]} {names.as_name(value)}"
            for key, value in fields.items()
            if not isinstance(value, str) and (words, key) not in serial
        )
        tagged.append("/".join([*words, *numbers]) or marker)
    return tagged


def _words(fields: Fields) -> tuple[str, ...]:
    return tuple(value for value in fields.values() if isinstance(value, str))


def _fields(marker: str) -> Fields:
    try:
        return dict(_leaves("", json.loads(marker))) if marker.startswith("{") else {}
    except (ValueError, RecursionError):
        return {}


def _leaves(route: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(f"{route}.{key}", inner)
    elif isinstance(value, list):
        yield route, " ".join(map(names.as_name, value))
    elif value not in (None, ""):
        yield route, value
