"""The named arrays of a `.mat` or `.npz` file, out of their cells and structures."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from harness.data import names
from harness.errors import InputError

# Patterns match the last part of an array's name, in lower case and with no "_".
TIMES = r"t|(eeg|sample)?(times?|timestamps?)"
UNIT = r"units?|physdim"
RUN = re.compile(r"\{(\d+)\}")
_STACKED = {1: TIMES, 2: r"trials?|epochs?"}


@dataclass(frozen=True, eq=False)
class Variables:
    """A file's arrays of numbers or text, by their full names, such as `data{2}.X`.

    first: the number of an array's first element, 0 or 1.
    pickled: the arrays that were passed over, as they hold Python objects.
    """

    path: Path
    arrays: Mapping[str, np.ndarray]
    first: int
    pickled: Sequence[str] = ()

    @classmethod
    def of(
        cls, path: Path, content: Mapping[str, Any], first: int, pickled: Sequence[str] = ()
    ) -> Self:
        return cls(path, dict(_flattened("", content)), first, pickled)

    def called(self, pattern: str) -> dict[str, np.ndarray]:
        return {name: array for name, array in self.arrays.items() if is_called(name, pattern)}

    def scalar(self, pattern: str, near: str) -> tuple[str, Any] | None:
        found = [name for name, array in self.called(pattern).items() if len(set(array.flat)) == 1]
        return next(
            ((name, self.arrays[name].flat[0].item()) for name in nearest(found, near)), None
        )

    def named(self, wanted: str, option: str) -> str:
        for spell in (str, _leaf):
            held = [name for name in self.arrays if names.key(spell(name)) == names.key(wanted)]
            if len(held) == 1 or wanted in held:
                return wanted if wanted in held else held[0]
        raise self.refusal(f"has no single array {wanted}", f"Give {option} one of those.")

    def refusal(self, problem: str, remedy: str, among: Sequence[str] = ()) -> InputError:
        shown = among or sorted(self.arrays, key=lambda name: -self.arrays[name].size)
        listed = (
            f"{n} ({' × '.join(map(str, self.arrays[n].shape)) or 'one value'})" for n in shown
        )
        unread = self.pickled and (
            f" Python objects are not loaded, as they can run code: {names.listing(self.pickled)}. "
            "Save those as arrays of numbers or text."
        )
        return InputError(
            f"{self.path} {problem}{':' if among else '. It holds'} {names.listing(listed, 20)}. "
            f"{remedy}{unread or ''}"
        )


def is_called(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, _leaf(name).lower().replace("_", "")) is not None


def nearest(candidates: Sequence[str], signal: str) -> list[str]:
    """Those that share most words with the signal's name, as `y_train` does with `x_train`."""

    def shared(name: str) -> int:
        a, b = (set(re.findall(r"[A-Z]?[a-z]{2,}|[A-Z]{2,}|\d+", text)) for text in (name, signal))
        return len(set(map(str.lower, a)) & set(map(str.lower, b)))

    most = max(map(shared, candidates), default=0)
    return [name for name in candidates if shared(name) == most]


def is_names(array: np.ndarray) -> bool:
    return array.ndim == 1 and array.dtype.kind == "U" and len(set(array.tolist())) == len(array)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _flattened(f"{name}.{field}" if name else str(field), inner)
    elif isinstance(value, list):
        yield from _flattened_list(name, value)
    elif (array := np.asarray(value)).dtype.kind in "fiubUS" and array.size:
        yield name, array.astype(str) if array.dtype.kind == "S" else np.squeeze(array)


def _flattened_list(name: str, items: list[Any]) -> Iterator[tuple[str, np.ndarray]]:
    """A cell array, or one field of an array of structures."""
    sizes = [None if isinstance(item, Mapping | list) else np.shape(item) for item in items]
    if items and all(size in ((), (0,), (1,)) for size in sizes):
        cells = [np.ravel(item)[0] if np.size(item) else np.nan for item in items]
        is_text = any(isinstance(cell, str) for cell in cells)
        yield from _flattened(name, np.array(list(map(names.as_name, cells)) if is_text else cells))
    elif len(set(sizes)) == 1 and sizes[0] and is_called(name, _STACKED.get(len(sizes[0]), "")):
        # FieldTrip's trials, each with its own row of times.
        yield name, np.stack(items) if len(sizes[0]) == 2 else np.asarray(items[0])
    else:
        yield from _numbered(name, items)


def _numbered(name: str, items: list[Any]) -> Iterator[tuple[str, np.ndarray]]:
    for number, item in enumerate(items, 1):
        yield from _flattened(f"{name}{{{number}}}", item)


def _leaf(name: str) -> str:
    return RUN.sub("", name).rpartition(".")[2]
