"""The Julia that repeats a failing case, with the library or the user's file alone."""

import re
from pathlib import Path

from harness.conformance.base.catalogue import definition_of
from harness.conformance.scripts.example import SEVERAL_ANSWERS, Example
from harness.conformance.scripts.sources import Source
from harness.engines.geometry.entries import Entry
from harness.engines.julia.notation import RENAMED, array_literal, assignment, literal

_MATCH_ROWS = """\
# Its rows are free in sign, scale and order, so match them.
fits(wanted) = [row * dot(row, wanted) / dot(row, row) for row in eachrow(found)]
best(wanted) = argmin(fit -> norm(fit - wanted), fits(wanted))
found = reduce(vcat, [best(wanted)' for wanted in eachrow(expected)])"""


def julia_lines(example: Example, source: Source | None = None) -> list[str]:
    """Return lines that throw while the bug is there.

    source: where the script finds the user's file. Without it, the file is beside the lines.
    """
    entry, expected = example.entry, example.expected
    lines = [*_loading_lines(entry, source), ""]
    axes = definition_of(entry.function).signature.inputs
    for name, value in example.given.items():
        lines.append(assignment(name, value, axes.get(name, ""), entry.diagonal))
    if example.changed:
        name = RENAMED.get(example.changed[0], example.changed[0])
        return [*lines, f"before = deepcopy({name})", entry.call, f"@assert {name} == before"]
    lines.append(f"expected = {array_literal(expected)}")
    lines += [f"found = {entry.call}", "@show found expected"]
    if example.free_rows:
        lines.append(_MATCH_ROWS)
    if not example.unique:
        lines.append(SEVERAL_ANSWERS)
    return [*lines, f"@assert maximum(abs.(found - expected)) <= {example.allowed:.1e}"]


def _loading_lines(entry: Entry, source: Source | None) -> list[str]:
    """Return the entry's imports, with no path of this machine to the user's file."""
    if not entry.source:
        return [entry.imports]
    if source is None:
        finding = [f"file = {literal(Path(entry.source).name)}"]
    else:
        finding = [
            "# Take the file itself if it is still in its place, and else the copy kept here.",
            f"file = joinpath(@__DIR__, {literal(source.original)})",
            f"isfile(file) || (file = joinpath(@__DIR__, {literal(source.copy)}))",
        ]
    imports = re.sub(r'include\(".*"\)', "include(Main.file)", entry.imports)
    # Elsewhere, the project that Julia was started with is the best guess.
    imports = re.sub(
        r"^(Base.ACTIVE_PROJECT\[\] = (.*))$", r"isdir(\2) && (\1)", imports, flags=re.M
    )
    return [*finding, imports]
