"""Checks that what an engine returned can be used at all."""

from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.errors import EngineError


def checked_array(value: Any, what: str, shape: tuple[int | None, ...] | None = None) -> Floats:
    """Return finite float64 values of this shape, where None stands for any size."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise EngineError(f"it returned {what} of unequal sizes.") from None
    if array.dtype.kind not in "fiu":
        found = f"{array.dtype} values" if array.ndim else type(value).__name__
        raise EngineError(f"it returned {found}, where {what} (real numbers) were expected.")
    if shape is not None and (
        array.ndim != len(shape)
        or any(size not in (None, found) for size, found in zip(shape, array.shape, strict=True))
    ):
        expected = ", ".join("any" if size is None else str(size) for size in shape)
        raise EngineError(f"it returned {what} of shape {array.shape}, not ({expected}).")
    if not np.isfinite(array).all():
        first = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise EngineError(f"it returned {what} with NaN or infinite values, first at {first}.")
    return array.astype(np.float64, copy=False)


def checked_indices(value: Any, what: str, count: int | None, below: int) -> Ints:
    array = checked_array(value, what, (count,))
    if ((array < 0) | (array >= below) | (array % 1 != 0)).any():
        raise EngineError(f"it returned {what} that are not whole numbers from 0 to {below - 1}.")
    return array.astype(np.int64)


def checked_matrices(value: Any, what: str, count: int, size: int) -> Floats:
    matrices = checked_array(value, what, (count, size, size))
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        raise EngineError(f"it returned {what} that are not positive definite.") from None
    return matrices
