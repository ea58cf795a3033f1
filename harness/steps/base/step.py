"""A step, and one call of it as its check sees it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from harness.arrays import Floats, Mask
from harness.method import Method
from harness.steps.base import patterns
from harness.steps.base.conditioning import Conditioning
from harness.steps.base.conventions import AS_DEFINED, Conventions
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.promise import Promise
from harness.steps.base.signature import Signature, Values

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Case:
    """One call of a step, as its check sees it. It holds plain data, and no engine.

    given, outputs: what went in and what came out.
    values: every value of that session or fold, not yet cut to its training or test trials.
    engine, promise, conventions: of the engine that computed the step. Distances are plain here,
        whatever the conventions say.
    conditioning: of the covariances among `values`, from which the tolerances follow.
    converged: False if the engine said that a solver ran out of iterations.
    fold, tested: the fold's number, and its test trials as a mask. Both are None outside the folds.
    unseen: values that the engine computed without showing them. `values` has another engine's
        in their place.
    """

    step: "Step"
    given: Values
    outputs: Values
    values: Values
    method: Method
    engine: str
    promise: Promise
    conditioning: Conditioning
    converged: bool = True
    fold: int | None = None
    tested: Mask | None = None
    conventions: Conventions = AS_DEFINED
    unseen: frozenset[str] = frozenset()
    _computed: dict[Callable[["Case"], Any], Any] = field(default_factory=dict, init=False)

    def once(self, function: Callable[["Case"], T]) -> T:
        """Return `function(self)`, which is computed only the first time."""
        if function not in self._computed:
            self._computed[function] = function(self)
        return self._computed[function]

    @property
    def found(self) -> Any:
        """The step's first output, or all of them in a row if they are `joined`."""
        outputs: list[Any] = [self.outputs.get(name) for name in self.step.outputs]
        return np.hstack(outputs) if self.step.joined else outputs[0]

    @property
    def expected(self) -> Any:
        """What `found` should be, by the step's definition."""
        assert self.step.definition
        return self.once(self.step.definition)

    @property
    def unexplained(self) -> float:
        """The share of a difference that a cause may leave unexplained."""
        return patterns.UNEXPLAINED_IN_FLOAT32 if self.conventions.single else patterns.UNEXPLAINED

    def explains(self, candidate: Floats, wrong: Floats, right: Floats) -> bool:
        """Tell whether `wrong` is far closer to `candidate` than to `right`."""
        return patterns.explains(candidate, wrong, right, self.unexplained)

    def formula(self) -> str | None:
        """Name the known wrong formula that reproduces the output, if there is one."""
        return self._first(self.step.formulas)

    def cause(self) -> str:
        """Name the first known mistake that explains the output, or return UNKNOWN."""
        return self._first((*self.step.formulas, _rounded, *self.step.causes)) or UNKNOWN

    def _first(self, causes: tuple["Cause", ...]) -> str | None:
        for cause in causes:
            # An output can be too wrong for a pattern to be tried, as when it is singular.
            with suppress(ValueError), np.errstate(all="ignore"):
                named = cause(self)
                if named:
                    return named
        return None


Cause = Callable[[Case], str | None]


def _rounded(case: Case) -> str | None:
    """Name a rounding of the output, which any step can have."""
    return patterns.rounding(case.found, case.expected) if case.step.definition else None


class Ties(NamedTuple):
    """How to tell whether two engines' labels for a trial differ only by a near tie.

    costs: returns (test trials, classes). A trial's label is the class of its lowest cost.
    bounds: returns how far each cost can differ between two cases, or NaN where no bound holds.
    unbounded: the cause to give for a flip that has no bound.
    close_calls: returns generated test trials that a slightly wrong classifier mislabels.
    """

    costs: Callable[[Case], Floats]
    bounds: Callable[[Case, Case], Floats]
    unbounded: str = UNKNOWN
    close_calls: Callable[[Case], Values] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(Signature):
    """One computation with a definition. docs/architecture.md says how to add one.

    `Signature` describes the fields that say how it is called. A step with no `check` only
    rearranges values, through its `default`, and no engine defines it.

    position: steps run in rising order of this.
    when: tells whether a method has this step.
    definition: returns the right value of `case.found`.
    check: measures an output's error, with no second engine.
    causes: each returns the name of a known mistake, or None. They never decide a verdict.
    formulas: causes that reproduce the output by a wrong formula. No promise excuses those.
    conventions: those that change its definition. Any step is subject to `dtype`.
    smaller: yields cuts of a failing input, besides those along its axes.
    probe: makes inputs from the settings, to show a wrong formula that a session may hide.
    compared: the expression, of an output `{0}`, that two right engines have in common.
    stage: its name in the result files, if not `name`.
    iterative: tells whether a solver computes it, and stops at the engine's promise.
    sizes_of: returns `sizes` for the given inputs.
    ties: how near ties are measured. Only the step that gives the labels has them.
    remark: returns a warning about a fold's outputs, right or not. It follows "In 2 of 8 folds,".
    """

    position: int
    when: Callable[[Method], bool] = lambda _: True
    definition: Callable[[Case], Any] | None = None
    check: Callable[[Case], Finding] | None = None
    causes: tuple[Cause, ...] = ()
    formulas: tuple[Cause, ...] = ()
    conventions: tuple[str, ...] = ()
    smaller: Callable[[Values], Iterator[Values]] = lambda _: iter(())
    probe: Callable[[Values], Values | None] | None = None
    compared: str = "{0}"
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
        """Return the part that is sent to a worker, with the sizes that `given` implies."""
        plain = Signature(**{part.name: getattr(self, part.name) for part in fields(Signature)})
        return plain if given is None else replace(plain, sizes=self.sizes_of(given))
