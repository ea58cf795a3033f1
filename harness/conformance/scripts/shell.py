"""The shell script that gives a program its failing job again, and checks the answer."""

import shlex
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from harness.conformance.base.catalogue import definition_of
from harness.conformance.scripts.example import SEVERAL_ANSWERS, Example
from harness.conformance.scripts.sources import Source
from harness.engines.geometry.of_program import request
from harness.engines.jobs import write_job
from harness.runs.files import write_bytes

_EXPECTED = "expected"

# The author of a program in another language may have no NumPy.
_READ_ARRAYS = """\
import ast, struct, sys

def load(path):
    content = open(path, "rb").read()
    start, end = content.index(b"{"), content.index(b"\\n", 10)
    header = ast.literal_eval(content[start:end].decode())
    code = {"f8": "d", "f4": "f", "i8": "q", "i4": "i"}[header["descr"][1:]]
    values = [value for value, in struct.iter_unpack(header["descr"][0] + code, content[end + 1:])]
    if len(values) == 1 or len(header["shape"]) != 2:
        return [values]
    rows, columns = header["shape"]
    if header["fortran_order"]:
        return [values[row::rows] for row in range(rows)]
    return [values[row * columns:(row + 1) * columns] for row in range(rows)]

found, expected = load(sys.argv[1]), load(sys.argv[2])
print("found", *found, "expected", *expected, sep="\\n")
assert [len(row) for row in found] == [len(row) for row in expected], "the shape is wrong\""""

_MATCH_ROWS = """\
# Its rows are free in sign, scale and order, so match them.
dot = lambda a, b: sum(x * y for x, y in zip(a, b))
fits = lambda wanted: [[x * dot(row, wanted) / dot(row, row) for x in row] for row in found]
found = [max(fits(wanted), key=lambda fit: dot(fit, wanted)) for wanted in expected]"""


def write_job_folder(folder: Path, example: Example) -> None:
    """Write the job of the failing case, with its right answer beside its arguments."""
    given = request(example.entry, example.given)
    arrays = {name: value for name, value in given.items() if isinstance(value, np.ndarray)}
    settings = {name: value for name, value in given.items() if name not in arrays}
    arrays[_EXPECTED] = example.expected
    with tempfile.TemporaryDirectory() as scratch:
        write_job(Path(scratch), example.entry.function, {"threads": 1, **settings}, arrays)
        # Written in this way, they are listed as the run's own.
        for file in Path(scratch).iterdir():
            write_bytes(folder / file.name, file.read_bytes())


def shell_lines(example: Example, job: str, sources: Mapping[str, Source]) -> list[str]:
    """Return lines that exit with an error while the bug is there.

    job: the name of the job's folder. sources: by word of the command, the files that it names.
    """
    (output,) = definition_of(example.entry.function).signature.outputs
    lines = ["set -e", 'here=$(cd "$(dirname "$0")" && pwd)', f'job="$here"/{shlex.quote(job)}']
    words = []
    for word in shlex.split(example.entry.call):
        if word not in sources:
            words.append(shlex.quote(word))
            continue
        variable = f"file{len(words)}"
        original, copy = (shlex.quote(path) for path in sources[word])
        lines += [
            "# Take the file itself if it is still in its place, and else the copy kept here.",
            f'{variable}="$here"/{original}',
            f'[ -e "${variable}" ] || {variable}="$here"/{copy}',
        ]
        words.append(f'"${variable}"')
    lines += [
        f'rm -f "$job/{output}.npy" "$job/error.txt" "$job/done"',
        f'{" ".join(words)} "$job" < /dev/null' if words else "# Answer the job here.",
        'if [ -e "$job/error.txt" ]; then cat "$job/error.txt"; exit 1; fi',
        f'python3 - "$job/{output}.npy" "$job/{_EXPECTED}.npy" <<\'END\'',
        _READ_ARRAYS,
    ]
    if example.free_rows:
        lines.append(_MATCH_ROWS)
    if not example.unique:
        lines.append(SEVERAL_ANSWERS)
    return [
        *lines,
        "errors = [abs(x - y) for rows in zip(found, expected) for x, y in zip(*rows)]",
        f'assert all(error <= {example.allowed:.1e} for error in errors), "the values are wrong"',
        "END",
    ]
