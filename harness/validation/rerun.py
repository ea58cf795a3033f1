"""Run the step of one case again, on other inputs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.arrays import Mask
from harness.engines.completed import CompletedEngine
from harness.steps.base.cache import Cache
from harness.steps.base.loop import replay
from harness.steps.base.signature import TEST, Values
from harness.steps.base.step import Case, Step

# What an engine takes that runs a fold in one piece.
_FOLD = {"covariances": "trials n n", "labels": "trials", "tested": "trials"}


def recalled(
    engine: CompletedEngine, steps: Sequence[Step], values: Values, tested: Mask, known: Values
) -> tuple[Values, dict[Step, tuple[Values, Values]]]:
    """Replay a fold from `known` outputs. Gives its values, and what each step took and gave."""
    calls = {}

    def recall(step: Step, given: Values) -> Values:
        if not step.check:
            return engine.call(step, given)
        outputs = {name: known[name] for name in step.outputs if name in known}
        calls[step] = given, outputs
        return outputs

    return replay(steps, values, recall, tested), calls


class Rerun:
    """whole: whether the engine runs this step only as part of a fold.
    inputs, axes: what it then takes, for the given case.
    """

    def __init__(self, engine: CompletedEngine, case: Case) -> None:
        self._engine, self._first = engine, case
        self.provider = engine.provider(case.step)
        self.whole = case.step in engine.whole and case.step in engine.steps
        self.axes, self.inputs = dict(case.step.inputs), case.given
        if self.whole:
            fold = {name: (case.values | {"tested": case.tested})[name] for name in _FOLD}
            self.axes, self.inputs = _FOLD, _settings(case.values) | fold

    def on(self, inputs: Values) -> Case:
        return self._one_fold(inputs) if self.whole else self._one_call(inputs)

    def on_test_trials(self, trials: Values) -> Case:
        """trials: the step's inputs that have a row for each test trial."""
        if not self.whole:
            return self.on(self.inputs | trials)
        training, count = ~self.inputs["tested"], len(trials["covariances"])
        added = trials | {"labels": np.zeros(count, int), "tested": np.ones(count, bool)}
        fold = {name: np.concatenate([self.inputs[name][training], added[name]]) for name in _FOLD}
        return self.on(self.inputs | fold)

    def _one_call(self, given: Values) -> Case:
        step, first = self._first.step, self._first
        outputs = self.provider.call(step, given)
        if given is first.given:
            return replace(first, outputs=outputs)
        per_trial = [name for name, axes in self.axes.items() if axes.startswith("trials")]
        count = len(given[per_trial[0]]) if per_trial else 0
        values = _settings(first.values) | {"kept": np.arange(count)} | given | outputs
        tested = None if first.tested is None else np.full(count, step.rows == TEST)
        return replace(
            first, given=given, outputs=outputs, values=values, tested=tested, cached=Cache()
        )

    def _one_fold(self, inputs: Values) -> Case:
        engine, tested = self._engine, inputs["tested"]
        known = engine.in_one_piece(inputs, tested)
        values, calls = recalled(engine, engine.whole, inputs, tested, known)
        values["kept"] = np.arange(len(tested))
        first, (given, outputs) = self._first, calls[self._first.step]
        return replace(
            first, given=given, outputs=outputs, values=values, tested=tested, cached=Cache()
        )


def _settings(values: Values) -> Values:
    return {name: value for name, value in values.items() if not isinstance(value, np.ndarray)}
