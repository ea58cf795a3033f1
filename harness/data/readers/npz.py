"""NumPy's `.npz`, with no description beside it. Nothing in it is ever unpickled."""

import math
import zipfile
from pathlib import Path

import numpy as np

from harness.data.assemble import RecordedRun
from harness.data.limits import check_values
from harness.data.options import ReadOptions
from harness.data.readers.arrays import runs_of_variables
from harness.data.readers.variables import Variables
from harness.data.text import parsing
from harness.errors import InputError

KIND = "a NumPy .npz file"


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    return runs_of_variables(read_variables(path), options)


def read_variables(path: Path) -> Variables:
    with open_archive(path) as archive:
        held = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        headers = {name: array_header(path, archive, name) for name in held}
        plain = [name for name, (_, dtype) in headers.items() if not dtype.hasobject]
        sizes = (math.prod(shape) * max(8, dtype.itemsize) for shape, dtype in headers.values())
        check_values(str(path), sum(sizes) // 8)
        content = {name: read_array(path, archive, name) for name in plain}
    return Variables.of(path, content, first=0, pickled=[n for n in held if n not in plain])


def open_archive(path: Path) -> zipfile.ZipFile:
    with parsing(path, KIND):
        return zipfile.ZipFile(path)


def read_array(path: Path, archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with parsing(path, KIND):
        return np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)


def array_header(
    path: Path, archive: zipfile.ZipFile, name: str
) -> tuple[tuple[int, ...], np.dtype]:
    """Return an array's shape and type, if the archive holds that much."""
    layout = np.lib.format
    with parsing(path, KIND), archive.open(f"{name}.npy") as member:
        first_version = layout.read_magic(member) == (1, 0)
        read = layout.read_array_header_1_0 if first_version else layout.read_array_header_2_0
        shape, _, dtype = read(member)
    stored = archive.getinfo(f"{name}.npy").file_size
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > stored:
        raise InputError(
            f"{path} is damaged: {name} claims the shape {shape}, but has only {stored:,} bytes. "
            "Copy or export it again."
        )
    return shape, dtype
