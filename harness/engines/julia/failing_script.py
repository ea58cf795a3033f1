"""A Julia script that repeats a failure of `validate`, with no package and no other file."""

from harness.arrays import Floats
from harness.engines.julia.notation import array_literal, is_signal, turned
from harness.steps.base.step import Step

# A result may be a matrix, a list of rows or of matrices, or an array of three axes.
_NUMBERS = """\
flat(x::Number) = [x]
flat(x::AbstractMatrix) = vec(permutedims(x))
flat(x::AbstractArray{<:Any,3}) = flat(collect(eachslice(x; dims=3)))
flat(x) = reduce(vcat, [flat(part) for part in x])"""


def failing_script(about: str, step: Step, call: str, expected: Floats, allowed: float) -> str:
    """Return a script that throws unless each number of `found` is within `allowed` of `expected`.

    about: its first line. call: the lines that make `found`.
    """
    output = next(iter(step.outputs.values()))
    expected = expected + 1 if output.indexes else turned(expected, output.axes)
    lines = [f"# {about}", call, f"expected = {array_literal(expected)}", ""]
    if step.compared != "{0}":
        # The components of such a step are free in sign and order, and their Gram matrix is not.
        gram = "x * x'" if is_signal(output.axes) else "x' * x"
        lines.append(f"found, expected = map(x -> {gram}, (found, expected))")
    check = [
        *_NUMBERS.splitlines(),
        'size(flat(found)) == size(flat(expected)) || error("found has another size")',
        "largest = maximum(abs, flat(found) - flat(expected))",
        f'largest <= {allowed:.1e} || error("found differs from expected by $largest")',
    ]
    return "\n".join([*lines, *check, 'println("It agrees on this case.")', ""])
