"""MATLAB's `.mat`, of any version, through pymatreader."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import h5py
import pymatreader
from scipy.io.matlab import matfile_version, whosmat

from harness.data.assemble import RecordedRun
from harness.data.limits import check_values
from harness.data.options import ReadOptions
from harness.data.readers.arrays import runs_of_variables
from harness.data.readers.variables import Variables
from harness.data.text import damaged, parsing, truncated
from harness.errors import InputError

KIND = "a MATLAB file"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _LAST_TYPE = 14, 15, 18
# The classes of array whose size says nothing of their bytes: sparse, function and opaque.
_UNSIZED = (5, 16, 17)


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    return runs_of_variables(read_variables(path), options)


def read_variables(path: Path) -> Variables:
    check_sizes(path)
    with warnings.catch_warnings(action="ignore"), parsing(path, KIND):
        content = pymatreader.read_mat(str(path))
    own = {name: value for name, value in content.items() if not name.startswith(("__", "#"))}
    return Variables.of(path, own, first=1)


def check_sizes(path: Path) -> None:
    with parsing(path, KIND):
        version, _ = matfile_version(str(path))
    if version == 2:
        _check_hdf5(path)
    elif version == 1:
        _check_elements(path)
    else:
        with parsing(path, KIND):
            listed = whosmat(str(path))
        check_values(str(path), sum(math.prod(shape) for _, shape, _ in listed))


def _check_hdf5(path: Path) -> None:
    """Version 7.3 is HDF5, whose arrays may be larger than the file, or lie in other files."""
    links: list[tuple[str, object]] = []
    with parsing(path, KIND), h5py.File(path) as file:
        file.visititems_links(lambda name, link: links.append((name, link)))
        inside = {name: file[name] for name, link in links if isinstance(link, h5py.HardLink)}
        arrays = {name: item for name, item in inside.items() if isinstance(item, h5py.Dataset)}
        elsewhere = [name for name, array in arrays.items() if array.external or array.is_virtual]
        sizes = [(array.size or 0, array.dtype.itemsize) for array in arrays.values()]
    elsewhere += [name for name, _ in links if name not in inside]
    if elsewhere:
        raise InputError(f"{path}: {elsewhere[0]} lies in another file. Save it within this one.")
    values = sum(size * max(1, width // 8) for size, width in sizes)
    check_values(str(path), values)


def _check_elements(path: Path) -> None:
    """SciPy allocates what an array's header claims, even deep within a compressed structure."""
    check_values(str(path), path.stat().st_size // 8)
    content = memoryview(path.read_bytes())
    order = "<" if content[126:128] == b"IM" else ">"
    total = values = 0
    for kind, body in _elements(path, content[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            _, size = _unpacked(path, f"{order}II", _inflated(path, body[:4096], 8))
            total += size
            check_values(str(path), total // 8)
            body = _inflated(path, body, size + 8)[8:]
        values += _count_values(path, body, order)
        check_values(str(path), values)


def _inflated(path: Path, content: memoryview, most: int) -> memoryview:
    with parsing(path, KIND):
        return memoryview(zlib.decompressobj().decompress(content, most))


def _unpacked(path: Path, layout: str, content: memoryview) -> tuple[int, ...]:
    if len(content) < struct.calcsize(layout):
        raise damaged(path, KIND, "the header of an array is cut short")
    return struct.unpack_from(layout, content)


def _count_values(path: Path, matrix: memoryview, order: str) -> int:
    parts = list(_elements(path, matrix, order))
    if len(parts) < 2 or _unpacked(path, f"{order}I", parts[0][1])[0] & 0xFF in _UNSIZED:
        return 0
    shape = _unpacked(path, f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    if not 0 <= math.prod(shape) <= max(len(matrix), 1000):
        raise damaged(path, KIND, f"an array of {len(matrix):,} bytes claims the shape {shape}")
    inner = (_count_values(path, body, order) for kind, body in parts if kind == _MATRIX)
    return math.prod(shape) + sum(inner)


def _elements(path: Path, content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        # An element of up to four bytes shares the first word with its size.
        start, kind, size = (
            (at + 4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (at + 8, kind, size)
        )
        if not 0 < kind <= _LAST_TYPE or kind in (8, 10, 11):
            raise damaged(path, KIND, f"it has an element of the unknown type {kind}")
        if start + size > len(content):
            raise truncated(path, "it ends within an array")
        yield kind, content[start : start + size]
        at = start + size if kind == _COMPRESSED else at + math.ceil((start + size - at) / 8) * 8
