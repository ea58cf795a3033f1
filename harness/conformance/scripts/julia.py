"""The Julia that repeats a failing case of a built-in engine, with the library alone."""

from typing import Any

import numpy as np

from harness.conformance.scripts.example import SEVERAL_ANSWERS, Example
from harness.engines.geometry.of_eegle import RENAMED

_MATCH_ROWS = """\
# Its rows are free in sign, scale and order, so match them.
fits(wanted) = [row * dot(row, wanted) / dot(row, row) for row in eachrow(found)]
best(wanted) = argmin(fit -> norm(fit - wanted), fits(wanted))
found = reduce(vcat, [best(wanted)' for wanted in eachrow(expected)])"""


def julia_lines(example: Example) -> list[str]:
    """Return lines that throw while the bug is there."""
    entry, expected = example.entry, example.expected
    lines = [entry.imports, ""]
    for name, value in example.given.items():
        lines.append(f"{RENAMED.get(name, name)} = {_typed(value, entry.diagonal)}")
    if example.changed:
        name = RENAMED.get(example.changed[0], example.changed[0])
        return [*lines, f"before = deepcopy({name})", entry.call, f"@assert {name} == before"]
    lines.append(f"expected = {_matrix(expected) if expected.ndim else expected.item()}")
    lines += [f"found = {entry.call}", "@show found expected"]
    if example.free_rows:
        lines.append(_MATCH_ROWS)
    if not example.unique:
        lines.append(SEVERAL_ANSWERS)
    return [*lines, f"@assert maximum(abs.(found - expected)) <= {example.allowed:.1e}"]


def _matrix(rows: Any) -> str:
    if np.shape(rows) == (1, 1):
        return f"fill({rows.item()!r}, 1, 1)"
    return "[" + "; ".join(" ".join(map(repr, row)) for row in rows.tolist()) + "]"


def _typed(value: Any, diagonal: bool) -> str:
    """Return an argument in PosDefManifold's types."""
    if np.ndim(value) < 2:
        return "Float64[]" if value is None else repr(np.asarray(value).tolist())
    if value.ndim == 3:
        kind = "DiagonalVector" if diagonal else "HermitianVector"
        return f"{kind}([{', '.join(_typed(matrix, diagonal) for matrix in value)}])"
    if diagonal:
        return f"Diagonal({np.diag(value).tolist()})"
    return f"Hermitian({_matrix(value)})"
