"""The Julia that repeats a failing case, with the library or the user's file alone."""

from harness.conformance.base.catalogue import definition_of
from harness.conformance.scripts.example import SEVERAL_ANSWERS, Example
from harness.engines.julia.notation import RENAMED, array_literal, assignment

_MATCH_ROWS = """\
# Its rows are free in sign, scale and order, so match them.
fits(wanted) = [row * dot(row, wanted) / dot(row, row) for row in eachrow(found)]
best(wanted) = argmin(fit -> norm(fit - wanted), fits(wanted))
found = reduce(vcat, [best(wanted)' for wanted in eachrow(expected)])"""


def julia_lines(example: Example) -> list[str]:
    """Return lines that throw while the bug is there."""
    entry, expected = example.entry, example.expected
    lines = [entry.imports, ""]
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
