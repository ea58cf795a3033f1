"""Builds kernels.c on first use, where that is possible. Without it, NumPy does the same work."""

import ctypes
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from harness.cache import cache_folder

SOURCE = Path(__file__).with_name("kernels.c")
FLAGS = "-O2 -ftree-vectorize -ffp-contract=fast -fno-math-errno -mavx2 -mfma -shared -fPIC"
C_TYPES = {np.dtype(np.float32): "float", np.dtype(np.float64): "double"}
# Larger matrices overflow the cache, which BLAS is written for and the kernels are not.
MAX_SIZE = 256
MAX_BUILD_SECONDS = 60

_building = threading.Lock()


def kernels(dtype: DTypeLike, size: int) -> ctypes.CDLL | None:
    """The kernels for size × size matrices in that precision, or None to use NumPy."""
    if size > MAX_SIZE or os.environ.get("HARNESS_KERNELS") == "numpy":
        return None
    with _building:
        return _library(C_TYPES[np.dtype(dtype)])


def call(function: "ctypes._NamedFuncPointer", *arguments: int | np.ndarray) -> None:
    """Run a kernel, without Python's global lock. Arrays must have the type that it declares."""
    if function(*map(_argument, arguments)):
        raise MemoryError("There is no memory left for the solver's working matrices.")


def _argument(value: int | np.ndarray) -> object:
    if not isinstance(value, np.ndarray):
        return ctypes.c_int64(value)
    # This refuses an array that is not contiguous.
    return ctypes.byref(ctypes.c_char.from_buffer(value))


@cache
def _library(c_type: str) -> ctypes.CDLL | None:
    if sys.platform != "linux" or not _has_avx2():
        return None
    flags = [*FLAGS.split(), f"-DREAL={c_type}"]
    with suppress(OSError, subprocess.SubprocessError):
        recipe = repr((SOURCE.read_bytes(), flags, platform.libc_ver()))
        saved = cache_folder() / "kernels" / f"{hashlib.sha256(recipe.encode()).hexdigest()}.so"
        with suppress(OSError):
            return ctypes.CDLL(str(saved))
        with tempfile.TemporaryDirectory() as folder:
            built = Path(folder) / saved.name
            subprocess.run(
                ["cc", *flags, SOURCE, "-o", built],
                check=True,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=MAX_BUILD_SECONDS,
            )
            with suppress(OSError):
                _save(built, saved)
                return ctypes.CDLL(str(saved))
            return ctypes.CDLL(str(built))
    return None


def _save(built: Path, saved: Path) -> None:
    # Another process may be loading it, so it appears whole or not at all.
    saved.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=saved.parent) as folder:
        Path(shutil.copy(built, folder)).replace(saved)


def _has_avx2() -> bool:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        flags = next((line for line in lines if line.startswith("flags")), "")
        return {"avx2", "fma"} <= set(flags.split())
    return False
