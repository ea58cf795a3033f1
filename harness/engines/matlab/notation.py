"""How arguments and results look in MATLAB: their axes, their `.mat` files and their source text.

A set of matrices has its count last, a vector is a column, and indices count from 1.
"""

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import EngineError
from harness.steps.base.signature import Output, Signature, Values

_COUNTED_FROM_ONE = ("labels", "onsets")
_SHAPE = re.compile(r"\(((?:\d+|any)(?:, (?:\d+|any))+)\)")


def to_matlab(name: str, value: Any) -> Any:
    """Return an argument as MATLAB gets it: a text, or doubles with two axes or more."""
    if isinstance(value, str):
        return value
    if value is None:
        return np.empty((0, 0))
    if isinstance(value, Fraction):
        value = value.as_integer_ratio()
    array = np.asarray(value, dtype=float)
    if name in _COUNTED_FROM_ONE:
        array = array + 1
    if array.ndim < 2:
        return array.reshape(1, -1) if isinstance(value, tuple) else array.reshape(-1, 1)
    return np.moveaxis(array, 0, -1) if array.ndim == 3 else array


def options_struct(signature: Signature, given: Values) -> Values:
    """Return a function's last argument, which holds all that a Python function gets by keyword."""
    names = (*signature.keywords, *signature.options)
    return {name: to_matlab(name, given[name]) for name in names if name in given}


def from_matlab(value: Any, axes: int) -> Any:
    """Return a result with NumPy's axes, of which it should have this many.

    One that cannot have them is returned as it is, for the check of its shape to refuse.
    """
    if isinstance(value, list):
        # A cell array holds one matrix, or one number, for each trial or class.
        items = [from_matlab(item, axes - 1) for item in value]
        return np.array(items) if len({np.shape(item) for item in items}) == 1 else items
    if not isinstance(value, np.ndarray):
        return value
    if axes == 0 and value.size == 1:
        return value.reshape(())
    if axes == 1 and value.ndim == 2 and 1 in value.shape:
        return value.ravel()
    # MATLAB drops a last axis of length 1.
    if value.ndim == 3 or (axes == 3 and value.ndim == 2):
        return np.moveaxis(np.atleast_3d(value), -1, 0)
    return value


def checked_outputs(signature: Signature, given: Values, returned: Values) -> Values:
    """Do `Signature.checked` for results from MATLAB. Its errors give MATLAB's sizes."""
    outputs = {
        name: _from_zero(from_matlab(returned[name], len(output.axes.split())), output, given)
        for name, output in signature.outputs.items()
        if name in returned
    }
    try:
        return signature.checked(given, outputs)
    except EngineError as error:
        raise EngineError(_in_matlab_terms(str(error))) from None


def _from_zero(value: Any, output: Output, given: Values) -> Any:
    if not (output.indexes and isinstance(value, np.ndarray) and value.dtype.kind in "fiu"):
        return value
    among, indices = given[output.indexes], np.asarray(value, dtype=float)
    count = len(among) if isinstance(among, np.ndarray) else among
    if not np.isin(indices, np.arange(1, count + 1)).all():
        raise EngineError(
            f"it returned {output.what} that are not whole numbers from 1 to {count}."
        )
    return indices - 1


def _in_matlab_terms(message: str) -> str:
    def size(shape: re.Match[str]) -> str:
        lengths = shape[1].split(", ")
        return "×".join(lengths[1:] + lengths[:1] if len(lengths) == 3 else lengths)

    if " of shape " in message:
        return _SHAPE.sub(size, message).replace(" of shape ", " of size ")
    # NumPy's position would mislead.
    return re.sub(r", first at \(.*\)", "", message)


def cell(items: Iterable[Any]) -> Any:
    """Return what `write_mat` stores as a cell array of one row."""
    items = list(items)
    row = np.empty((1, len(items)), dtype=object)
    for place, item in enumerate(items):
        row[0, place] = item
    return row


def write_mat(path: Path, variables: Mapping[str, Any]) -> None:
    """Write a `.mat` file. A dictionary becomes a struct."""
    from scipy.io import savemat  # It is slow to import, and most runs have no MATLAB in them.

    savemat(path, variables, long_field_names=True)


def read_mat(path: Path) -> dict[str, Any]:
    """Return the variables of a `.mat` file: arrays, texts, lists for cells, dicts for structs."""
    from scipy.io import loadmat

    variables = loadmat(path)
    return {name: _python(value) for name, value in variables.items() if name[0] != "_"}


def _python(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names == ("harness_utf8",):
        return value.item()[0].astype(np.uint8).tobytes().decode(errors="replace")
    if value.dtype.names and value.size == 1:
        return {name: _python(value.flat[0][name]) for name in value.dtype.names}
    if value.dtype.kind == "U":
        return "\n".join(value.ravel())
    if value.dtype.kind == "O":
        # SciPy reads a struct with no fields as one None.
        items = value.ravel(order="F")
        return {} if len(items) == 1 and items[0] is None else [_python(item) for item in items]
    return value


def literal(value: Any) -> str:
    """Return the source of a text, an array or a struct that is already in MATLAB's form."""
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, dict):
        fields = (f"{literal(name)}, {literal(item)}" for name, item in value.items())
        return f"struct({', '.join(fields)})"
    if np.ndim(value) == 3:
        matrices = (literal(matrix) for matrix in np.moveaxis(value, -1, 0))
        return f"cat(3, {', '.join(matrices)})"
    rows = (" ".join(map(repr, row)) for row in np.atleast_2d(value).tolist())
    text = "; ".join(rows)
    return text if np.size(value) == 1 else f"[{text}]"
