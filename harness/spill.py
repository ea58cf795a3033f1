"""Large arrays in temporary files, so that they take no memory while an engine works on a copy."""

from __future__ import annotations

import mmap
import tempfile
import weakref
from typing import Any

LEAST_BYTES = 2**27

_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()


def spilled(array: Any) -> Any:
    """The same values, mapped from a file. A small array, or a full disk, gives `array` back."""
    import numpy as np

    if array.nbytes < LEAST_BYTES or _is_spilled(array):
        return array
    try:
        with tempfile.TemporaryFile() as file:
            array.tofile(file)
            file.flush()
            mapped = mmap.mmap(file.fileno(), array.nbytes, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return array
    _maps.add(mapped)
    return np.frombuffer(mapped, array.dtype).reshape(array.shape)


def _is_spilled(array: Any) -> bool:
    while hasattr(array, "base"):
        array = array.base
    return isinstance(array, memoryview) and any(array.obj is each for each in list(_maps))


def page_out() -> None:
    """Give back the memory of every spilled array. Each is read again when it is next used."""
    if hasattr(mmap, "MADV_DONTNEED"):
        for mapped in list(_maps):
            mapped.madvise(mmap.MADV_DONTNEED)
