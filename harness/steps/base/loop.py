"""The one loop over a sequence of steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from harness.arrays import Mask
from harness.steps.base.signature import EVERY, TEST, Signature, Values

S = TypeVar("S", bound=Signature)


def replay(
    steps: Sequence[S],
    values: Values,
    compute: Callable[[S, Values], Values],
    tested: Mask | None = None,
) -> Values:
    """Run the steps of a session or of one fold, and return `values` with every output added.

    tested: (trials,), the fold's test trials. A step that learns never sees them.
    """
    values = dict(values)
    # The outputs that have rows for the test trials alone.
    already_cut: set[str] = set()
    for step in steps:
        given = arguments(step, values)
        if tested is not None and step.rows != EVERY:
            rows = tested if step.rows == TEST else ~tested
            for name, axes in step.inputs.items():
                if axes.startswith("trials") and step.sources.get(name, name) not in already_cut:
                    given[name] = given[name][rows]
        values.update(compute(step, given))
        if step.rows == TEST:
            already_cut.update(step.outputs)
    return values


def outputs_of_fold(
    steps: Sequence[S], values: Values, compute: Callable[[S, Values], Values], tested: Mask
) -> Values:
    """Run one fold, and return each step's outputs as that step computed them.

    `replay` would return a later step's value under the same name, such as recentred covariances.
    """
    outputs: Values = {}

    def recorded(step: S, given: Values) -> Values:
        found = compute(step, given)
        outputs.update({name: found[name] for name in step.outputs if name in found})
        return found

    replay(steps, values, recorded, tested)
    return outputs


def arguments(step: Signature, values: Values) -> Values:
    """Return what the step is called with: its arrays, and every setting."""
    given = {name: value for name, value in values.items() if not isinstance(value, np.ndarray)}
    for name in (*step.inputs, *step.sources):
        given[name] = values[step.sources.get(name, name)]
    return given


def needed(steps: Iterable[Signature], values: Values) -> Values:
    """Return every setting, and those arrays that the steps read."""
    read = {step.sources.get(name, name) for step in steps for name in step.inputs}
    return {
        name: value
        for name, value in values.items()
        if name in read or not isinstance(value, np.ndarray)
    }
