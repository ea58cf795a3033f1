"""The record of one engine's work on one problem. It is plain data, and holds no engine."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from harness.arrays import Mask
from harness.core.problem import Problem
from harness.engines.folds import CrossValidation
from harness.errors import EngineFailure
from harness.steps.base.conditioning import Conditioning
from harness.steps.base.conventions import AS_DEFINED, Conventions
from harness.steps.base.loop import replay
from harness.steps.base.promise import ASSUMED, Promise
from harness.steps.base.signature import Values
from harness.steps.base.step import Case, Step


class Author(NamedTuple):
    """The engine that computed a step, with what it declares.

    unseen: values that it computed without showing them.
    definitions: steps that it computes with the code of their own checks.
    """

    name: str
    promise: Promise = ASSUMED
    conventions: Conventions = AS_DEFINED
    unseen: frozenset[str] = frozenset()
    definitions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Profile:
    """What part an engine takes in a method.

    own: the steps that it computes and shows.
    borrowed: the author of each step that another engine computes for it.
    spec: how `--engines` names it.
    unchecked: why each step that it defines for this method is not run, and what would mend that.
    is_estimator: whether it is a classifier that runs a fold in one piece.
    """

    author: Author
    own: list[Step]
    borrowed: dict[Step, Author] = field(default_factory=dict)
    spec: str = ""
    unchecked: dict[Step, tuple[str, str]] = field(default_factory=dict)
    is_estimator: bool = False

    @property
    def name(self) -> str:
        return self.author.name

    def author_of(self, step: Step) -> Author:
        """Return the engine that computed the step: this one, or the one that lends it."""
        return self.borrowed.get(step, self.author)

    def answers_for(self, step: Step) -> bool:
        """Tell whether the step is its own, or one that it leaves to the step's default."""
        return bool(step.check) and (step in self.own or step.default is not None)


@dataclass(eq=False)
class Trace:
    """Each step's outputs, from which `session_cases` and `fold_cases` give its inputs too.

    Only outputs are stored, by name. A fold's inputs are cut from them when they are asked for.

    session_outputs: of the steps before the folds.
    folded: the problem at which the folds began. None if they never did.
    fold_outputs: of each fold that began. After a failure, the last may be incomplete.
    seconds: of the folds, without data transfer if the engine runs them by itself.
    converged: False if the engine said that a solver stopped short.
    overwritten: each step that changed one of its arguments, with that argument.
    failure: why the trace ends early, if it does.
    """

    engine: Profile
    problem: Problem
    session_outputs: Values = field(default_factory=dict)
    folded: Problem | None = None
    fold_outputs: list[Values] = field(default_factory=list)
    seconds: float = 0.0
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    overwritten: set[tuple[str, str]] = field(default_factory=set)
    failure: EngineFailure | None = None

    @property
    def at_the_folds(self) -> Problem:
        """The problem at which the folds began. Only for a trace that got so far."""
        assert self.folded
        return self.folded

    @property
    def result(self) -> CrossValidation:
        """The cross-validation of a trace that did not fail."""
        folds = self.at_the_folds.folds
        return CrossValidation(
            folds, self.fold_outputs, self.seconds, self.converged, self.warnings
        )

    def problem_after(self, step: Step) -> Problem:
        """Return the steps after one that runs before the folds, with this trace's inputs."""
        return self.problem.after(step, self.problem.values | self.session_outputs)

    def session_cases(self) -> dict[Step, Case]:
        """Return what each step before the folds took and gave."""
        return self._cases(self.problem.steps.per_session, self.problem, self.session_outputs)

    def fold_cases(self, fold: int) -> dict[Step, Case]:
        """Return what each step took and gave in one fold."""
        folded = self.at_the_folds
        outputs, tested = self.fold_outputs[fold], folded.folds == fold
        return self._cases(folded.steps.per_fold, folded, outputs, fold, tested)

    @cached_property
    def _conditioning(self) -> Conditioning | None:
        """The conditioning of the covariances that all folds share, if they share any."""
        shared = self.folded and "covariances" in self.folded.values
        return Conditioning(self.at_the_folds.values) if shared else None

    def _cases(
        self,
        steps: list[Step],
        problem: Problem,
        outputs: Values,
        fold: int | None = None,
        tested: Mask | None = None,
    ) -> dict[Step, Case]:
        """Rebuild each step's call, by going through the steps with their recorded outputs."""
        calls: dict[Step, tuple[Values, Values]] = {}

        def was_reached(step: Step) -> bool:
            return step.optional or outputs.keys() >= step.outputs.keys()

        def recall(step: Step, given: Values) -> Values:
            if not step.check:
                assert step.default
                return step.default(given)
            recorded = {name: outputs[name] for name in step.outputs if name in outputs}
            if recorded:
                calls[step] = given, recorded
            return recorded

        values = replay(list(takewhile(was_reached, steps)), problem.values, recall, tested)
        conditioning = self._conditioning or Conditioning(values)
        cases = {}
        for step, (given, recorded) in calls.items():
            author = self.engine.author_of(step)
            cases[step] = Case(
                step=step,
                given=given,
                outputs=recorded,
                values=values,
                method=problem.method,
                engine=author.name,
                promise=author.promise,
                conditioning=conditioning,
                converged=self.converged,
                fold=fold,
                tested=tested,
                conventions=author.conventions,
                unseen=author.unseen if step in self.engine.own else frozenset(),
            )
        return cases
