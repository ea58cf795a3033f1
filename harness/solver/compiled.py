"""Builds kernels.c on first use, where that is possible. Without it, NumPy does the same work."""

import ctypes
import hashlib
import os
import platform
import subprocess
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from harness.cache import cache_folder

SOURCE, CPU_INFO = Path(__file__).with_name("kernels.c"), Path("/proc/cpuinfo")
FLAGS = "-O2 -ftree-vectorize -ffp-contract=fast -fno-math-errno -mavx2 -mfma -shared -fPIC"
C_TYPES: dict[np.dtype, str] = {np.dtype(np.float32): "float", np.dtype(np.float64): "double"}
# Larger matrices overflow the cache, which BLAS is written for and the kernels are not.
MAX_SIZE = 256
MAX_BUILD_SECONDS = 20

_building = threading.Lock()


def kernels(dtype: DTypeLike, size: int) -> ctypes.CDLL | None:
    """The kernels for size × size matrices in that precision, or None to use NumPy."""
    if size > MAX_SIZE or os.environ.get("HARNESS_KERNELS") == "numpy":
        return None
    with _building:
        return _libraries(_wide()).get(np.dtype(dtype))


def kernels_in_use(size: int = 1) -> str:
    """What runs the inner loops for size × size matrices: "compiled" or "numpy"."""
    return "compiled" if kernels(np.float64, size) else "numpy"


def describe_kernels() -> str:
    """With all that decides their speed."""
    if kernels_in_use() == "numpy":
        return "numpy"
    return f"compiled ({'AVX-512' if _wide() else 'AVX2'}, up to {MAX_SIZE} rows)"


def call(function: "ctypes._NamedFuncPointer", *arguments: int | np.ndarray) -> None:
    """Run a kernel, without Python's global lock. Arrays must have the type that it declares."""
    if function(*map(_argument, arguments)):
        raise MemoryError("There is no memory left for the solver's working matrices.")


def _argument(value: int | np.ndarray) -> object:
    if not isinstance(value, np.ndarray):
        return ctypes.c_int64(value)
    # This refuses an array that is not contiguous.
    return ctypes.byref(ctypes.c_char.from_buffer(value.data))


@cache
def _libraries(wide: bool) -> dict[np.dtype, ctypes.CDLL]:
    """Both precisions or neither, so that one word says what ran."""
    # RuntimeError is from a cache folder under a home that does not exist.
    with suppress(OSError, RuntimeError, subprocess.SubprocessError):
        if {"avx2", "fma"} <= set(_cpu_features()):
            return {dtype: _library(c_type, wide) for dtype, c_type in C_TYPES.items()}
    return {}


def _wide() -> bool:
    return os.environ.get("HARNESS_KERNELS") != "avx2" and "avx512f" in _cpu_features()


@cache
def _cpu_features() -> list[str]:
    with suppress(OSError), CPU_INFO.open(errors="replace") as lines:
        return next((line for line in lines if line.startswith("flags")), "").split()
    return []


def _library(c_type: str, wide: bool) -> ctypes.CDLL:
    flags = [*FLAGS.split(), f"-DREAL={c_type}", *["-mavx512f"] * wide]
    # Machines may share the cache, and a cluster's `cc` may add -march=native of its own accord.
    recipe = repr((SOURCE.read_bytes(), flags, _cpu_features(), platform.libc_ver()))
    saved = cache_folder() / "kernels" / f"{hashlib.sha256(recipe.encode()).hexdigest()}.so"
    with suppress(OSError):
        return _load(saved)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        built = Path(folder) / saved.name
        subprocess.run(
            ["cc", *flags, SOURCE, "-o", built],
            check=True,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=MAX_BUILD_SECONDS,
        )
        with suppress(OSError):
            _save(built.read_bytes(), saved)
            return _load(saved)
        return ctypes.CDLL(str(built))


def _save(code: bytes, saved: Path) -> None:
    # Another process may be loading it, so it appears whole or not at all.
    saved.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=saved.parent) as folder:
        partial = Path(folder) / saved.name
        partial.write_bytes(code + hashlib.sha256(code).digest())
        partial.replace(saved)


def _load(saved: Path) -> ctypes.CDLL:
    # A damaged library would crash the process or spoil its sums, so it ends in its own digest.
    content = saved.read_bytes()
    if hashlib.sha256(content[:-32]).digest() != content[-32:]:
        raise OSError(f"{saved} is damaged.")
    return ctypes.CDLL(str(saved))
