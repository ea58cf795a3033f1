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
    """what: its name in messages. axes: their names; one that nothing else names may be any size.
    indexes: it holds positions along this axis.
    subset: those positions rise, and an engine that leaves them out means all.
    column: its heading in trials.csv, to which a second axis adds the class.
    finite: False leaves NaN to the step's check, since no later step reads this.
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
    """inputs: the axes of each array. One whose first axis is `trials` is split by the folds.
    keywords: what a Python function always gets by keyword; other inputs go by position.
    instead: inputs that a function takes in place of the others, if it names the first one first.
        A library's classifier labels covariances, for one, and not distances.
    options: what it gets only if it names them. Without one that a run sets, it is not used.
    emulated: options that this function applies to the inputs, for an engine that lacks them.
    sources: the value that an argument takes, where its own name is another.
    default: computes the step for an engine that lacks it, in place of another engine.
    optional: nothing depends on it, so it is neither timed nor taken from another engine.
    functions: its names in a Python file, if not `name`.
    sizes: axes whose length the inputs alone do not tell.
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
        return len(self.outputs) > 1 and not any(each.subset for each in self.outputs.values())

    def checked(self, given: Values, returned: Values) -> Values:
        """The outputs as float64 or int64 arrays. Raises `EngineError` if they cannot be used."""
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
    try:
        array = np.asarray(value)
    except ValueError:
        raise EngineError(f"it returned {what} of unequal sizes.") from None
    if array.dtype.kind not in "fiu":
        found = f"{array.dtype} values" if array.ndim else type(value).__name__
        hint = " If their imaginary parts are only rounding, return the real parts." * (
            array.dtype.kind == "c"
        )
        hint += " Return an array, in the order of the labels." * isinstance(value, dict)
        raise EngineError(f"it returned {found}, where {what} (real numbers) were expected.{hint}")
    if not shape and array.shape == (1,):
        array = array.reshape(())
    if array.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, array.shape)
    ):
        expected = ", ".join("any" if size is None else str(size) for size in shape)
        raise EngineError(f"it returned {what} of shape {array.shape}, not ({expected}).")
    return array.astype(np.float64, copy=False)
