"""A small input on which a step still fails, and a script that shows it with no harness."""

import base64
import io
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.core.judge import judge_call
from harness.core.rerun import Rerun
from harness.engines.completed import CompletedEngine
from harness.engines.julia.failing_script import failing_script
from harness.engines.matlab.scripts import failing_step
from harness.engines.registry import is_julia_file, is_matlab_file
from harness.engines.specs import parse
from harness.errors import EngineFailure
from harness.steps.base.finding import Finding
from harness.steps.base.signature import Values
from harness.steps.base.step import Case

_SEARCH_SECONDS = 5.0
_LEAST_PATIENCE = 30.0
# The axes that can be cut, in the order tried, and the least that each keeps of every class.
_LEAST = {"onsets": 1, "trials": 1, "targets": 2, "channels": 2, "n": 2, "samples": 16}
# A cut that widens the tolerance more than this has made another problem, as at a filter's edge.
_MOST_WIDENING = 100
_SCRIPT_MODULES = ("fractions", "importlib", "json", "runpy", "subprocess", "sys", "tempfile")


def failing_case(engine: CompletedEngine, case: Case, finding: Finding) -> dict[str, Any]:
    """Shrink a failing call, and return the contents of its files.

    The result has the engine, the step, the `.npz` in base 64, the script and the script's ending.
    The script is "" if the failure cannot be shown in one.
    """
    search = _Search(engine, case, finding)
    repeats = search.run()
    case, finding, step = search.case, search.finding, search.case.step
    given = search.inputs if search.whole else case.conventions.as_declared(case.given, case.given)
    arrays, call = search.provider.example(step, given)
    name = next(iter(step.outputs))
    expected, found = (
        case.conventions.as_declared({name: value}, case.given)[name]
        for value in (case.expected, case.found)
    )
    content = io.BytesIO()
    np.savez_compressed(content, **arrays, expected=expected, found=found)
    source = parse(search.provider.spec).engine
    if is_julia_file(source):
        ending = ".jl"
    elif is_matlab_file(source):
        ending = ".m"
    else:
        ending = ".py"
    script = _script(case, finding, call, found, expected, ending) if call and repeats else ""
    return {
        "engine": case.engine,
        "stage": step.stage,
        "npz": base64.b64encode(content.getvalue()).decode(),
        "script": script,
        "ending": ending,
    }


class _Search:
    """Cuts one axis after another, to the least size at which the check still fails."""

    def __init__(self, engine: CompletedEngine, case: Case, finding: Finding) -> None:
        self._rerun = Rerun(engine, case)
        self._widest = _MOST_WIDENING * finding.tolerance
        self.case, self.finding = case, finding
        self.provider, self.whole = self._rerun.provider, self._rerun.whole
        self._axes, self.inputs = self._rerun.axes, self._rerun.inputs

    def run(self) -> bool:
        """Shrink the case. Return False if it fails only in the engine's own run of the folds."""
        patience, start = self.provider.timeout, time.monotonic()
        try:
            repeats = self._still_fails(self.inputs)
            self.provider.timeout = max(_LEAST_PATIENCE, 10 * (time.monotonic() - start))
            deadline = time.monotonic() + _SEARCH_SECONDS
            if not repeats:
                return False
            for candidates in self._rounds():
                for inputs in candidates:
                    if time.monotonic() > deadline or not self.provider.alive:
                        return True
                    if self._still_fails(inputs):
                        break
            return True
        finally:
            self.provider.timeout = patience

    def _rounds(self) -> Iterator[Iterator[Values]]:
        """Yield the candidate inputs for each axis in turn, and then the step's own cuts."""
        present = {axis for axes in self._axes.values() for axis in axes.split()}
        # Smaller matrices would no longer be those that the given distances came from.
        fixed = {"n"} if self.case.step.instead and not self.whole else set()
        yield from (self._cuts(axis) for axis in _LEAST if axis in present - fixed)
        yield self.case.step.smaller(self.inputs)

    def _cuts(self, axis: str) -> Iterator[Values]:
        """Yield the inputs cut along one axis, from the least size up, doubling it each time."""
        name = next(name for name, axes in self._axes.items() if axis in axes.split())
        length = self.inputs[name].shape[self._axes[name].split().index(axis)]
        groups = np.zeros(length, int)
        count = _LEAST[axis]
        if axis == "trials" and "labels" in self._axes:
            # Each class keeps some training trials, and the test trials are a group of their own.
            groups = np.where(self.inputs.get("tested", False), -1, self.inputs["labels"])
            count = 2
        orders = [self._worst_first(axis, length), np.arange(length)]
        while count < np.unique(groups, return_counts=True)[1].max():
            choices = (_first_of_each(order, groups, count) for order in orders)
            for chosen in dict.fromkeys(choices):
                yield self.inputs | {
                    name: _taken(self.inputs[name], axes.split(), axis, list(chosen))
                    for name, axes in self._axes.items()
                }
            count *= 2

    def _worst_first(self, axis: str, length: int) -> Ints:
        """Order the positions along an axis by their error, or else from the last to the first."""
        found, expected = self.case.found, self.case.expected
        axes = next(iter(self.case.step.outputs.values())).axes.split()
        alike = {"onsets": "trials", "channels": "n"}.get(axis)
        for place, name in enumerate(axes if found.shape == expected.shape else ()):
            if name in (axis, alike) and found.shape[place] == length:
                errors = np.moveaxis(np.abs(found - expected), place, 0).reshape(length, -1)
                return np.argsort(-np.nan_to_num(errors.max(axis=1), nan=np.inf), kind="stable")
        return np.arange(length)[::-1]

    def _still_fails(self, inputs: Values) -> bool:
        """Run the step on these inputs. If it fails, keep them as the smallest case so far."""
        # Not every cut makes sense to every engine, nor to every check.
        with suppress(EngineFailure, ValueError, LookupError), np.errstate(all="ignore"):
            case = self._rerun.on(inputs)
            finding = judge_call(case)
            if not finding.agrees and finding.tolerance <= self._widest:
                self.inputs, self.case = inputs, case
                self.finding = replace(finding, cause=self.finding.cause)
                return True
        return False


def _first_of_each(order: Ints, groups: Ints, count: int) -> tuple[int, ...]:
    """Return the first `count` positions of each group in that order, sorted."""
    firsts = (order[groups[order] == group][:count] for group in np.unique(groups))
    return tuple(sorted(np.concatenate(list(firsts)).tolist()))


def _taken(array: Any, axes: list[str], axis: str, chosen: list[int]) -> Any:
    """Return the array with each of its axes of that name cut to the chosen positions."""
    for place, name in enumerate(axes):
        if name == axis:
            array = array.take(chosen, place)
    return array


def _script(
    case: Case, finding: Finding, call: str, found: Floats, expected: Floats, ending: str
) -> str:
    """Return a script in the engine's language that makes the call, and asserts its result."""
    compared = case.step.compared
    form = compared.format("x")
    allowed = _allowed(finding, *(eval(form, {"np": np, "x": x}) for x in (found, expected)))
    sides = compared.format("found"), compared.format('case["expected"]')
    about = f"{case.engine} differs at {case.step.stage}. Likely cause: {finding.cause}."
    if ending == ".m":
        return failing_step(" ".join(about.split()), case.step, call, expected, allowed)
    if ending == ".jl":
        return failing_script(" ".join(about.split()), case.step, call, expected, allowed)
    modules = [name for name in _SCRIPT_MODULES if re.search(rf"(^|[ =(]){name}\.", call, re.M)]
    return (
        f"# {' '.join(about.split())}\n"
        f"import {', '.join(modules)}\n"
        "import numpy as np\n\n"
        'case = np.load(__file__[:-3] + ".npz")\n'
        f"{call}\n"
        f"np.testing.assert_allclose({', '.join(sides)}, rtol=0, atol={allowed:.1e})\n"
        'print("It agrees on this case.")\n'
    )


def _allowed(finding: Finding, found: Floats, expected: Floats) -> float:
    """Turn the check's tolerance into a bound on each entry, which this failure is well past."""
    relative = finding.tolerance * max(1.0, float(np.linalg.norm(expected)))
    if found.shape != expected.shape or not np.isfinite(found).all():
        return relative
    largest = float(np.abs(found - expected).max())
    return min(largest / 2, max(relative, largest / finding.excess))
