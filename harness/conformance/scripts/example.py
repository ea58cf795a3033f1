"""One failing case, with all that a script needs to repeat it and to tell whether it is mended."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.catalogue import definition_of
from harness.conformance.gradients import project
from harness.engines.geometry.entries import Entry
from harness.steps.base.signature import Output, Values

SEVERAL_ANSWERS = "# `expected` is one of several right answers."

# It scales each row of `found` to each expected one, and keeps the best fit.
MATCH_ROWS = """\
found = np.asarray(found)  # Its rows are free in sign, scale and order, so match them.
scales = expected @ found.swapaxes(-1, -2) / (found**2).sum(-1)[..., None, :]
fits = scales[..., None] * found[..., None, :, :]
best = ((fits - expected[..., None, :]) ** 2).sum(-1).argmin(-1)
found = np.take_along_axis(fits, best[..., None, None], -2)[..., 0, :]"""


@dataclass(frozen=True, eq=False)
class Example:
    """The arguments of one call, its right answer, and what the engine gave.

    found: None if the call gave no usable result, and then `complaint` says why.
    share_allowed: the tolerance, as a share of the error that was found.
    changed: the arguments that it overwrote, if that is its only fault.
    directions: those along which a gradient is known, if not along all.
    must_raise: no result is right.
    unique: whether only one answer is right.
    """

    entry: Entry
    given: Values
    expected: Floats
    found: Floats | None
    complaint: str
    share_allowed: float
    tolerance: float
    changed: list[str]
    directions: Floats | None
    must_raise: bool
    unique: bool

    @property
    def output(self) -> Output:
        (output,) = definition_of(self.entry.function).signature.outputs.values()
        return output

    @property
    def free_rows(self) -> bool:
        return definition_of(self.entry.function).free_rows and not self.entry.varied

    @property
    def comparable(self) -> Floats | None:
        """What was found, in the form in which a script compares it with `expected`."""
        if self.found is None:
            return None
        names = {"np": np, "found": self.found, "expected": self.expected}
        with np.errstate(all="ignore"):
            if self.directions is not None:
                return project(self.found, self.directions)
            if self.free_rows:
                exec(MATCH_ROWS, names)
        return np.asarray(names["found"])

    @property
    def allowed(self) -> float:
        """A bound on each entry's error, which this failure is past and a mended answer within."""
        size = float(np.abs(self.expected).max(initial=0)) or 1.0
        found = self.comparable
        if found is None or not np.isfinite(found).all():
            # Distances are judged by their squares, so their own errors may be this large.
            return size * self.tolerance**0.5
        gap = float(np.abs(found - self.expected).max())
        return min(gap / 2, max(size * self.tolerance, gap * self.share_allowed))

    def as_json(self) -> dict[str, Any]:
        return {field.name: _as_json(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Example":
        values = {name: _from_json(value) for name, value in stored.items()}
        values["entry"] = Entry(*stored["entry"])
        return cls(**values)


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, dict):
        return {name: _as_json(item) for name, item in value.items()}
    return value


def _from_json(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if list(value) == ["array"]:
        return np.array(value["array"])
    return {name: _from_json(item) for name, item in value.items()}
