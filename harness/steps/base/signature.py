"""What an engine must know of a step: what goes in, and what must come out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Dict

import numpy as np

from harness.errors import EngineError

# Arrays and settings, by name.
Values = Dict[str, Any]

# The trials of a fold that a step sees.
EVERY, TRAINING, TEST = "every", "training", "test"


@dataclass(frozen=True)
class Output:
    """One array that a step returns, and what makes it usable.

    what: its name in messages.
    axes: the names of its axes. An axis that no input names may have any size.
    positive_definite: whether it is a stack of matrices that must be so.
    indexes: the axis along which it holds positions, as labels do along `classes`.
    subset: those positions must rise, and an engine that leaves this output out means all of them.
    column: its heading in trials.csv, to which a second axis adds the class.
    finite: False leaves NaN to the step's check. Only for an output that no later step reads.
    """

    what: str
    axes: str
    positive_definite: bool = False
    indexes: str = ""
    subset: bool = False
    column: str = ""
    finite: bool = True


@dataclass(frozen=True, eq=False)
class Signature:
    """How a step is called. This part of a `Step` is sent to an engine's worker.

    inputs: the axes of each array. One whose first axis is `trials` is split by the folds.
    outputs: the arrays that it returns, in order.
    rows: the trials of a fold that it sees: EVERY, TRAINING or TEST.
    keywords: what a Python function always gets by keyword. Other inputs go by position.
    instead: inputs that a function takes in place of the others, if it names the first one first.
        A library's classifier labels covariances, for one, and not distances.
    options: settings that a function gets only if it names them. If a run changes one that the
        function does not name, the function is not used.
    emulated: for an option, how to apply it to the inputs of an engine that does not take it.
    sources: for an argument, the name of the value that it takes, if that is another name.
    default: computes the step for an engine that lacks it. Without one, another engine does.
    optional: nothing depends on it, so it is neither timed nor taken from another engine.
    functions: its names in a Python file, if not `name`.
    sizes: the length of each axis that the inputs alone do not tell.
    """

    name: str
    inputs: Mapping[str, str]
    outputs: Mapping[str, Output]
    rows: str = EVERY
    keywords: tuple[str, ...] = ()
    instead: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    emulated: Mapping[str, Callable[[Values], Values]] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)
    default: Callable[[Values], Values] | None = None
    optional: bool = False
    functions: tuple[str, ...] = ()
    sizes: Mapping[str, int] = field(default_factory=dict)

    @property
    def joined(self) -> bool:
        """Whether its outputs are one answer, as weights and an intercept are, and count as one."""
        has_subset = any(output.subset for output in self.outputs.values())
        return len(self.outputs) > 1 and not has_subset

    def checked(self, given: Values, returned: Values) -> Values:
        """Return the outputs as float64 or int64 arrays. Raise `EngineError` if one is unusable."""
        sizes = {name: value for name, value in given.items() if isinstance(value, int)}
        for name, axes in self.inputs.items():
            sizes.update(zip(axes.split(), given[name].shape))
        sizes.update(self.sizes)
        outputs = {}
        # A subset comes first, since it tells how many rows the others have.
        for name, output in sorted(self.outputs.items(), key=lambda item: not item[1].subset):
            if name not in returned and not output.subset:
                raise EngineError(f"it did not return {output.what}.")
            everything = np.arange(sizes[output.indexes]) if output.subset else None
            outputs[name] = _checked(returned.get(name, everything), output, sizes)
            sizes.update(zip(output.axes.split(), outputs[name].shape))
        return outputs


def _checked(value: Any, output: Output, sizes: Mapping[str, int]) -> Any:
    """Return one output as an array, if it is what `output` describes. sizes: of the known axes."""
    what, shape = output.what, [sizes.get(axis) for axis in output.axes.split()]
    if 0 in shape:
        return np.empty([size or 0 for size in shape])
    array = _real_array(value, what, shape)
    if output.finite and not np.isfinite(array).all():
        first = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise EngineError(f"it returned {what} with NaN or infinite values, first at {first}.")
    if output.positive_definite:
        try:
            np.linalg.cholesky(array)
        except np.linalg.LinAlgError:
            raise EngineError(f"it returned {what} that are not positive definite.") from None
    if not output.indexes:
        return array
    below = sizes[output.indexes]
    if ((array < 0) | (array >= below) | (array % 1 != 0)).any():
        raise EngineError(f"it returned {what} that are not whole numbers from 0 to {below - 1}.")
    if output.subset and (np.diff(array) <= 0).any():
        raise EngineError(f"it returned {what} that are not in time order.")
    return array.astype(np.int64)


def _real_array(value: Any, what: str, shape: list[int | None]) -> Any:
    """Return the value as a float64 array of that shape, in which None stands for any size."""
    if np.ma.is_masked(value):
        raise EngineError(f"it returned {what} of which some are masked.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise EngineError(f"it returned {what} of unequal sizes.") from None
    if array.dtype.kind not in "fiu":
        found = f"{array.dtype} values" if array.ndim else type(value).__name__
        hint = ""
        if array.dtype.kind == "c":
            hint = " If their imaginary parts are only rounding, return the real parts."
        elif isinstance(value, dict):
            hint = " Return an array, in the order of the labels."
        raise EngineError(f"it returned {found}, where {what} (real numbers) were expected.{hint}")
    if not shape and array.shape == (1,):
        array = array.reshape(())
    if array.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, array.shape)
    ):
        expected = ", ".join("any" if size is None else str(size) for size in shape)
        raise EngineError(f"it returned {what} of shape {array.shape}, not ({expected}).")
    return array.astype(np.float64, copy=False)
