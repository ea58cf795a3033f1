"""The Python that repeats a failing case, with NumPy and the engine's own libraries alone."""

import numpy as np

from harness.conformance.scripts.example import MATCH_ROWS, SEVERAL_ANSWERS, Example
from harness.conformance.scripts.sources import Source
from harness.engines.geometry.python_calls import call_lines

# With more numbers than this, the lines read them from the case's file.
_MOST_TYPED = 64
_SECONDS_FOR_A_HANG = 60


def finding_lines(source: Source) -> list[str]:
    """Return the lines that put the folder of the user's file, or its copy, first on the path."""
    return [
        "import sys",
        "from pathlib import Path",
        "",
        "# Take the file itself if it is still in its place, and else the copy kept here.",
        "here = Path(__file__).resolve().parent",
        f"file = here / {source.original!r}",
        f"file = file if file.exists() else here / {source.copy!r}",
        "sys.path.insert(0, str(file.resolve().parent))",
        "sys.dont_write_bytecode = True",
        'print("Using", file.resolve())',
        "",
    ]


def python_lines(example: Example, case_file: str) -> list[str]:
    """Return lines that raise while the bug is there. case_file: its path, as an expression."""
    values = dict(example.given)
    if not (example.changed or example.must_raise):
        values["expected"] = example.expected
    if example.directions is not None:
        values["directions"] = example.directions
    inputs = [*example.given.values(), example.directions]
    is_typed = sum(value.size for value in inputs if isinstance(value, np.ndarray)) <= _MOST_TYPED

    lines = ["import numpy as np", example.entry.imports, ""]
    if not is_typed:
        lines.append(f"case = np.load({case_file})")
    for name, value in values.items():
        if not isinstance(value, np.ndarray):
            lines.append(f"{name} = {value!r}")
        elif is_typed:
            lines.append(f"{name} = np.array({value.tolist()})")
        else:
            lines.append(f'{name} = case["{name}"]')
    if "no answer within" in example.complaint:
        watch = f"faulthandler.dump_traceback_later({_SECONDS_FOR_A_HANG}, exit=True)"
        lines += ["import faulthandler", watch]

    call = call_lines(example.entry, example.given)
    if example.must_raise:
        accusation = '"stacks of 3 and 5 gave the shape", np.shape(found)'
        return [
            *lines,
            *call[: _start_of_call(call)],
            "try:",
            *(f"    {line}" for line in call[_start_of_call(call) :]),
            "except Exception as error:",
            '    print("It refuses them:", error)',
            "else:",
            f"    raise AssertionError({accusation})",
        ]
    if example.changed:
        name = example.changed[0]
        rounding = 1e-6 if example.entry.arrays and example.entry.single else 0
        comparison = f"np.testing.assert_allclose({name}, before, rtol={rounding}, err_msg=%r)"
        return [*lines, f"before = {name}.copy()", *call, comparison % f"It overwrote {name}."]
    return [*lines, *call, *_check_lines(example)]


def _start_of_call(call: list[str]) -> int:
    """Return where the imports and conversions end, whose errors are no refusal."""
    return next(index for index, line in enumerate(call) if line.startswith("found = "))


def _check_lines(example: Example) -> list[str]:
    lines = []
    if example.directions is not None:
        lines.append("# `expected` is the gradient's part along these orthonormal directions.")
        lines.append("slopes = np.tensordot(directions, found, found.ndim)")
        lines.append("found = np.tensordot(slopes, directions, 1)")
    lines.append('print("found", found, "expected", expected, sep="\\n")')
    if "shape" in example.complaint:
        lines.append("assert np.shape(found) == expected.shape")
    if "real numbers" in example.complaint:
        lines.append('assert np.asarray(found).dtype.kind in "fiu", "not real numbers"')
    if "not positive definite" in example.complaint:
        lines.append("np.linalg.cholesky(found)")
    if example.free_rows:
        lines.append(MATCH_ROWS)
    if not example.unique:
        lines.append(SEVERAL_ANSWERS)
    allowed = f"{example.allowed:.1e}"
    return [*lines, f"np.testing.assert_allclose(found, expected, rtol=0, atol={allowed})"]
