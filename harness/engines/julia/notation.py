"""How arguments and results look in Julia: their types, their axes, and their source text."""

import json
import re
from fractions import Fraction
from typing import Any

import numpy as np

from harness.arrays import Floats

# Julia keeps `end` for itself.
RENAMED = {"end": "finish"}
# The kinds of array that julia_env/runner/calls.jl reads.
PLAIN, INDICES, HERMITIAN, DIAGONAL = "plain", "indices", "hermitian", "diagonal"
_COUNTED_FROM_ONE = ("labels", "onsets")
# Julia is slow to compile a matrix with more numbers than this between its brackets.
_MOST_IN_BRACKETS = 400


def kind_of(name: str, axes: str, diagonal: bool = False) -> str:
    """Return the kind of Julia value that an argument with these axes becomes."""
    if name in _COUNTED_FROM_ONE:
        return INDICES
    if axes.split()[-2:] == ["n", "n"]:
        return DIAGONAL if diagonal else HERMITIAN
    return PLAIN


def is_signal(axes: str) -> bool:
    """Tell whether an array's last axis is time."""
    return axes.endswith(("samples", "time"))


def turned(array: Floats, axes: str) -> Floats:
    """Convert between NumPy's channels × samples and Julia's samples × channels, either way.

    An array with no time axis has the same shape in both languages.
    """
    return array.swapaxes(-1, -2) if is_signal(axes) and array.ndim > 1 else array


def as_vector(array: Floats) -> Floats:
    """Return a matrix of one row or column as a vector. Reducing with `dims` leaves such a one."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def as_julia_sees_it(name: str, axes: str, array: Floats) -> Floats:
    """Return an argument with Julia's axes, and with indices that count from 1."""
    return array + 1 if name in _COUNTED_FROM_ONE else turned(array, axes)


def literal(value: Any) -> str:
    """Return the Julia source of a setting."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return "nothing"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("$", "\\$")
    if isinstance(value, Fraction):
        return f"{value.numerator}//{value.denominator}"
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))})"
    if isinstance(value, dict):
        pairs = (f"{literal(key)} => {literal(item)}" for key, item in value.items())
        return f"Dict({', '.join(pairs)})"
    # JSON spells numbers and truth values as Julia does.
    return json.dumps(value).replace("Infinity", "Inf")


def array_literal(array: Floats, kind: str = PLAIN) -> str:
    """Return the Julia source of an array, in the type that the runner gives it."""
    if array.ndim == 0:
        return literal(float(array))
    if array.ndim == 1:
        values = array.astype(int if kind == INDICES else float).tolist()
        return f"[{', '.join(map(literal, values))}]"
    if array.ndim > 2:
        element_type = {HERMITIAN: "Hermitian", DIAGONAL: "Diagonal"}.get(kind, "")
        return f"{element_type}[{', '.join(array_literal(matrix, kind) for matrix in array)}]"
    if kind == DIAGONAL:
        return f"Diagonal({array_literal(np.diag(array))})"
    rows, columns = array.shape
    if array.size > _MOST_IN_BRACKETS:
        numbers = " ".join(map(repr, array.T.astype(float).ravel().tolist()))
        matrix = f'reshape(parse.(Float64, split("{numbers}")), {rows}, {columns})'
    elif columns == 1:
        # Julia would read one column as a vector.
        matrix = f"reshape({array_literal(array[:, 0])}, {rows}, 1)"
    else:
        lines = (" ".join(map(literal, row)) for row in array.astype(float).tolist())
        matrix = f"[{'; '.join(lines)}]"
    return f"Hermitian({matrix})" if kind == HERMITIAN else matrix


def assignment(name: str, value: Any, axes: str = "", diagonal: bool = False) -> str:
    """Return the line of Julia that gives an argument its value."""
    if isinstance(value, np.ndarray):
        source = array_literal(as_julia_sees_it(name, axes, value), kind_of(name, axes, diagonal))
    else:
        source = literal(value)
    return f"{RENAMED.get(name, name)} = {source}"


def with_julia_signatures(text: str) -> str:
    """Respell Python's `encode(trials, *, tikhonov)` as Julia's `encode(trials; tikhonov)`."""
    text = re.sub(r", \*, ", "; ", text)
    return re.sub(r"\bend\)", f"{RENAMED['end']})", text)
