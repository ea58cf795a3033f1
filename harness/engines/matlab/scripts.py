"""Lines of MATLAB that repeat a failing case with no harness."""

import re
from pathlib import Path

from harness.arrays import Floats
from harness.engines.matlab.notation import literal, options_struct, to_matlab
from harness.steps.base.signature import Signature, Values
from harness.steps.base.step import Step


def failing_step(about: str, step: Step, call: str, expected: Floats, allowed: float) -> str:
    """Return the script of a failure of `validate`. call: the lines that make `found`."""
    lines = [f"% {about}", call, expecting(step, expected)]
    if step.compared != "{0}":
        lines += [
            "% The rows are free in sign and order, and their Gram matrix is not.",
            "found = found' * found;",
            "expected = expected' * expected;",
        ]
    return "\n".join([*lines, *asserting(allowed), ""])


def loading(source: str) -> str:
    """Return the lines that make `engine` as the runner does."""
    file = Path(source)
    return f"cd({literal(str(file.parent))});\naddpath(pwd);\nengine = {file.stem}();"


def arguments(signature: Signature, call: str, given: Values) -> list[str]:
    """Return a line for each variable of a call, such as `engine.mean(matrices, options)`."""
    lines = []
    for name in re.findall(r"\w+", call.partition("(")[2]):
        is_struct = name == "options"
        value = options_struct(signature, given) if is_struct else to_matlab(name, given[name])
        lines.append(f"{name} = {literal(value)};")
    return lines


def finding(signature: Signature, call: str, outputs: int = 1) -> list[str]:
    """Return the lines that make `found` by a call that has this many outputs."""
    if signature.joined and outputs > 1:
        names = list(signature.outputs)
        columns = "; ".join(f"{name}(:)" for name in names)
        return [f"[{', '.join(names)}] = {call};", f"found = [{columns}];"]
    return [f"found = {call};", "if iscell(found), found = cat(3, found{:}); end"]


def expecting(signature: Signature, expected: Floats) -> str:
    """Return the line that makes `expected`."""
    counts = next(iter(signature.outputs.values())).indexes
    return f"expected = {literal(to_matlab('', expected + 1 if counts else expected))};"


def asserting(allowed: float) -> list[str]:
    """Return the lines that raise an error unless `found` is this near `expected` in each entry."""
    return [
        "if isvector(found) && isvector(expected), found = found(:); expected = expected(:); end",
        "if numel(expected) <= 100, found, expected, end",
        "assert(isequal(size(found), size(expected)), 'Its size is wrong.');",
        f"assert(isreal(found) && all(abs(found(:) - expected(:)) <= {allowed:.1e}), ...",
        "       'Its values are wrong.');",
        "disp('It agrees on this case.');",
    ]
