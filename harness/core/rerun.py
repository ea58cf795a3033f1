"""Record the step of one case again, on other inputs."""

from dataclasses import replace

import numpy as np

from harness.core.problem import Problem, one_fold
from harness.core.record import record, record_call
from harness.engines.completed import CompletedEngine
from harness.steps.base.catalogue import Steps
from harness.steps.base.loop import needed
from harness.steps.base.signature import TEST, Values
from harness.steps.base.step import Case

# What an engine that runs a fold in one piece takes: these arrays, with these axes.
_FOLD = {"covariances": "trials n n", "labels": "trials", "tested": "trials"}


class Rerun:
    """A way to repeat one case. Its methods return the new case, or raise `EngineFailure`.

    whole: whether the engine runs this step only as part of a fold.
    inputs, axes: what it takes to repeat the given case.
    """

    def __init__(self, engine: CompletedEngine, case: Case) -> None:
        self._engine, self._first = engine, case
        self.provider = engine.provider(case.step)
        self.whole = case.step in engine.whole and case.step in engine.steps
        self.axes, self.inputs = dict(case.step.inputs), case.given
        if self.whole:
            self.axes = _FOLD
            self.inputs = needed((), case.values) | {
                "covariances": case.values["covariances"],
                "labels": case.values["labels"],
                "tested": case.tested,
            }

    def on(self, inputs: Values) -> Case:
        """Repeat the step on inputs that are named as in `self.inputs`."""
        return self._one_fold(inputs) if self.whole else self._one_call(inputs)

    def on_test_trials(self, trials: Values) -> Case:
        """Repeat the step on other test trials: those of its inputs that have a row for each."""
        if not self.whole:
            return self.on(self.inputs | trials)
        training, count = ~self.inputs["tested"], len(trials["covariances"])
        added = trials | {"labels": np.zeros(count, int), "tested": np.ones(count, bool)}
        fold = {name: np.concatenate([self.inputs[name][training], added[name]]) for name in _FOLD}
        return self.on(self.inputs | fold)

    def _one_call(self, given: Values) -> Case:
        """Call the step by itself, and return a case that keeps what it can of the first."""
        first = self._first
        case = record_call(self._engine, first.step, given)
        if _equal(given, first.given, self.axes):
            # The rest of the fold still applies, and some checks look at it.
            return replace(first, outputs=case.outputs)
        per_trial = [name for name, axes in self.axes.items() if axes.startswith("trials")]
        count = len(given[per_trial[0]]) if per_trial else 0
        return replace(
            case,
            values={"kept": np.arange(count)} | case.values,
            converged=first.converged,
            fold=first.fold,
            tested=None if first.tested is None else np.full(count, first.step.rows == TEST),
            unseen=first.unseen,
        )

    def _one_fold(self, inputs: Values) -> Case:
        """Run one whole fold, and return the case of this step in it."""
        engine, first = self._engine, self._first
        values = inputs | {"kept": np.arange(len(inputs["labels"]))}
        del values["tested"]
        fold = Problem.of_folds(engine.method, values, inputs["labels"], one_fold(inputs["tested"]))
        trace = record(engine, replace(fold, steps=Steps([], engine.whole)))
        cases = trace.fold_cases(0) if trace.fold_outputs else {}
        if trace.failure and first.step not in cases:
            raise trace.failure
        return replace(cases[first.step], fold=first.fold)


def _equal(one: Values, other: Values, names: dict[str, str]) -> bool:
    return all(np.array_equal(one[name], other[name]) for name in names)
