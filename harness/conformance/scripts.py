"""A few lines that show a failure with no harness, and the file that holds its case."""

import io
import shlex
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from harness.engines.geometry.entries import JULIA, PROGRAM, Entry
from harness.engines.geometry.of_eegle import RENAMED
from harness.engines.geometry.of_program import request
from harness.engines.jobs import write_job
from harness.runs.files import write_bytes, write_text
from harness.steps.base.signature import Signature, Values

# With more numbers than this, Python's lines read the file.
_MOST_TYPED = 64


def write_case(
    path: Path, signature: Signature, entry: Entry, given: Values, failure: dict[str, Any]
) -> tuple[Path, str]:
    """Write PATH.npz and a script beside it, and return the script's path and its lines."""
    expected, changed = np.array(failure["expected"]), failure["changed"]
    arrays = {name: value for name, value in given.items() if value is not None}
    arrays["expected"] = expected
    if failure["found"] is not None:
        arrays["found"] = np.array(failure["found"])
    np.savez(content := io.BytesIO(), **arrays)
    write_bytes(path.with_name(f"{path.name}.npz"), content.getvalue())

    (output,) = signature.outputs.values()
    if entry.language == PROGRAM:
        suffix, lines = "sh", _shell(path, signature, entry, given)
    elif entry.language == JULIA:
        suffix, lines = "jl", _julia(entry, given, expected, changed, output.positive_definite)
    else:
        suffix, lines = "py", _python(entry, given, expected, changed, output.positive_definite)
    if output.what in ("filters", "a diagonaliser"):
        lines.append("# The rows are free in sign, scale and order.")
    script, text = path.with_name(f"{path.name}.{suffix}"), "\n".join(lines) + "\n"
    write_text(script, text)
    return script, text


def _python(
    entry: Entry, given: Values, expected: Any, changed: list[str], definite: bool
) -> list[str]:
    typed = sum(np.size(value) for value in given.values()) <= _MOST_TYPED
    lines = ["import numpy as np", entry.imports, ""]
    if not typed:
        lines.append('case = np.load(__file__[:-3] + ".npz")')
    for name, value in (given | {"expected": expected}).items():
        if not isinstance(value, np.ndarray):
            lines.append(f"{name} = {value!r}")
        elif typed:
            lines.append(f"{name} = np.array({value.tolist()})")
        else:
            lines.append(f'{name} = case["{name}"]')
    if changed:
        lines += [f"before = {changed[0]}.copy()", entry.call]
        return [*lines, f'print("changed by", abs({changed[0]} - before).max())']
    lines += [f"found = {entry.call}", 'print("found", found, "expected", expected, sep="\\n")']
    ratios = 'print("ratios, ideally 1:", np.linalg.eigvals(np.linalg.solve(expected, found)))'
    return lines + [ratios] * definite


def _julia(
    entry: Entry, given: Values, expected: Any, changed: list[str], definite: bool
) -> list[str]:
    def matrix(rows: Any) -> str:
        if np.shape(rows) == (1, 1):
            return f"fill({rows.item()!r}, 1, 1)"
        return "[" + "; ".join(" ".join(map(repr, row)) for row in rows.tolist()) + "]"

    def typed(value: Any) -> str:
        if np.ndim(value) < 2:
            return "Float64[]" if value is None else repr(np.asarray(value).tolist())
        if value.ndim == 3:
            kind = "DiagonalVector" if entry.diagonal else "HermitianVector"
            return f"{kind}([{', '.join(map(typed, value))}])"
        if entry.diagonal:
            return f"Diagonal({np.diag(value).tolist()})"
        return f"Hermitian({matrix(value)})"

    lines = [entry.imports, ""]
    lines += [f"{RENAMED.get(name, name)} = {typed(value)}" for name, value in given.items()]
    if changed:
        name = RENAMED.get(changed[0], changed[0])
        return [*lines, f"before = deepcopy({name})", entry.call, f"@show {name} == before"]
    lines.append(f"expected = {matrix(expected) if expected.ndim else typed(expected)}")
    lines += [f"found = {entry.call}", "@show found expected"]
    return lines + ["@show eigvals(expected \\ Matrix(found))  # ideally all 1"] * definite


def _shell(path: Path, signature: Signature, entry: Entry, given: Values) -> list[str]:
    given = request(entry, given)
    settings = {name: value for name, value in given.items() if not isinstance(value, np.ndarray)}
    arrays = {name: value for name, value in given.items() if name not in settings}
    with tempfile.TemporaryDirectory() as job:
        write_job(Path(job), entry.function, {"threads": 1, **settings}, arrays)
        for file in Path(job).iterdir():  # So that they are listed as the run's.
            write_bytes(path / file.name, file.read_bytes())
    (output,) = signature.outputs
    return [
        f'{entry.call} "$(dirname "$0")"/{shlex.quote(path.name)} < /dev/null',
        f"# Compare {output}.npy in that folder with `expected` in {path.name}.npz.",
    ]
