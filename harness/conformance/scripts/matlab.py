"""The MATLAB that repeats a failing case, with the user's file alone."""

from harness.conformance.base.catalogue import definition_of
from harness.conformance.scripts.example import SEVERAL_ANSWERS, Example
from harness.engines.geometry.of_program import request
from harness.engines.matlab import scripts

# It scales each row of `found` to each expected one, and keeps the best fit.
_MATCH_ROWS = """\
% Its rows are free in sign, scale and order, so match them.
found = found ./ sqrt(sum(found .^ 2, 2));
[~, best] = max(abs(expected * found'), [], 2);
found = found(best, :) .* sum(expected .* found(best, :), 2);"""


def matlab_lines(example: Example) -> list[str]:
    """Return lines that raise an error while the bug is there."""
    entry = example.entry
    signature = definition_of(entry.function).signature
    lines = [
        entry.imports,
        "",
        *scripts.arguments(signature, entry.call, request(entry, example.given)),
        scripts.expecting(signature, example.expected),
        f"found = {entry.call};",
    ]
    if example.free_rows:
        lines.append(_MATCH_ROWS)
    if not example.unique:
        lines.append(SEVERAL_ANSWERS.replace("#", "%"))
    return [*lines, *scripts.asserting(example.allowed)]
