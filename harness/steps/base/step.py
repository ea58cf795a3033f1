"""A step, and one call of it as its check sees it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from harness.arrays import Floats, Mask
from harness.method import Method
from harness.steps.base.cache import Cache
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.promise import Promise
from harness.steps.base.signature import Signature, Values


@dataclass(frozen=True, eq=False)
class Case:
    """One step in one engine, on one session or one fold.

    given, outputs: what went in and came out.
    values: every value of that session or fold, not yet cut to its training or test trials.
    converged: False if the engine said that a solver ran out of steps.
    tested: (trials,), the fold's test trials; None outside the folds, as `fold` is.
    """

    step: "Step"
    given: Values
    outputs: Values
    values: Values
    method: Method
    engine: str
    promise: Promise
    cached: Cache
    converged: bool = True
    fold: int | None = None
    tested: Mask | None = None

    @property
    def found(self) -> Any:
        """The step's first output."""
        return self.outputs[next(iter(self.step.outputs))]

    @cached_property
    def expected(self) -> Any:
        assert self.step.definition
        return self.step.definition(self)

    def cause(self) -> str:
        return next(filter(None, (cause(self) for cause in self.step.causes)), UNKNOWN)


class Ties(NamedTuple):
    """Why two right engines may label a trial differently. Both give (test trials, classes).

    costs: the label is the class of the lowest.
    bounds: how far each cost can differ between two cases; NaN where no bound holds.
    unbounded: the cause, for a flip that has no bound.
    """

    costs: Callable[[Case], Floats]
    bounds: Callable[[Case, Case], Floats]
    unbounded: str = UNKNOWN


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(Signature):
    """One computation with a definition. docs/architecture.md says how to add one.

    position: steps run in rising order. when: whether a method has this step.
    definition: the right first output. check: measures an output with no second engine.
    causes: each names a known mistake, or returns None. They never decide a verdict.
    stage: where results count it, if not under its name.
    iterative: whether a solver stops at the engine's promise.
    ties: on the step that gives the labels.
    remark: a warning about a fold's outputs, right or not. It follows "In 2 of 8 folds,".

    One with no `check` only rearranges values, through its `default`, and is no engine's.
    """

    position: int
    when: Callable[[Method], bool] = lambda _: True
    definition: Callable[[Case], Any] | None = None
    check: Callable[[Case], Finding] | None = None
    causes: tuple[Callable[[Case], str | None], ...] = ()
    stage: str = ""
    iterative: Callable[[Method], bool] = lambda _: False
    sizes_of: Callable[[Values], dict[str, int]] = lambda _: {}
    ties: Ties | None = None
    remark: Callable[[Values], str | None] = lambda _: None

    def __post_init__(self) -> None:
        object.__setattr__(self, "functions", self.functions or (self.name,))
        object.__setattr__(self, "stage", self.stage or self.name)

    @property
    def required(self) -> bool:
        """Whether some engine must compute it."""
        return not (self.optional or self.default)

    def signature(self, given: Values | None = None) -> Signature:
        """The part that is sent to an engine's worker."""
        plain = Signature(**{each.name: getattr(self, each.name) for each in fields(Signature)})
        return plain if given is None else replace(plain, sizes=self.sizes_of(given))
