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
from harness.data.text import truncated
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
    with warnings.catch_warnings(action="ignore"):
        content = pymatreader.read_mat(str(path))
    own = {name: value for name, value in content.items() if not name.startswith(("__", "#"))}
    return Variables.of(path, own, first=1)


def check_sizes(path: Path) -> None:
    version, _ = matfile_version(str(path))
    if version == 2:
        _check_hdf5(path)
    elif version == 1:
        _check_elements(path)
    else:
        check_values(str(path), sum(math.prod(shape) for _, shape, _ in whosmat(str(path))))


def _check_hdf5(path: Path) -> None:
    """Version 7.3 is HDF5, whose arrays may be larger than the file, or lie in other files."""
    values = 0
    with h5py.File(path) as file:
        links: list[tuple[str, object]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            item = file[name] if isinstance(link, h5py.HardLink) else None
            is_array = isinstance(item, h5py.Dataset)
            if item is None or (is_array and (item.external or item.is_virtual)):
                raise InputError(f"{path}: {name} lies in another file. Save it within this one.")
            if is_array:
                values += (item.size or 0) * max(1, item.dtype.itemsize // 8)
    check_values(str(path), values)


def _check_elements(path: Path) -> None:
    """SciPy allocates what an array's header claims, even deep within a compressed structure."""
    check_values(str(path), path.stat().st_size // 8)
    content = memoryview(path.read_bytes())
    order = "<" if content[126:128] == b"IM" else ">"
    total = values = 0
    for kind, body in _elements(path, content[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:4096], 8))
            total += size
            check_values(str(path), total // 8)
            body = memoryview(zlib.decompressobj().decompress(body, size + 8))[8:]
        values += _count_values(path, body, order)
        check_values(str(path), values)


def _count_values(path: Path, matrix: memoryview, order: str) -> int:
    parts = list(_elements(path, matrix, order))
    if len(parts) < 2 or struct.unpack_from(f"{order}I", parts[0][1])[0] & 0xFF in _UNSIZED:
        return 0
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    if not 0 <= math.prod(shape) <= max(len(matrix), 1000):
        raise ValueError(f"an array of {len(matrix):,} bytes claims the shape {shape}")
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
            raise ValueError(f"it has an element of the unknown type {kind}")
        if start + size > len(content):
            raise truncated(path, "it ends within an array")
        yield kind, content[start : start + size]
        at = start + size if kind == _COMPRESSED else at + math.ceil((start + size - at) / 8) * 8
