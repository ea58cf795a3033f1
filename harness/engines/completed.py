"""An engine that runs a whole method, by taking the steps that it lacks from another."""

import time
from collections import Counter
from dataclasses import replace

from harness.arrays import Ints, Mask
from harness.engines.folds import CrossValidation, tested_in_each
from harness.engines.remote import RemoteEngine
from harness.method import Method
from harness.steps.base.catalogue import sequence
from harness.steps.base.loop import outputs_of_fold
from harness.steps.base.signature import Values
from harness.steps.base.step import Step


class CompletedEngine:
    """missing: the steps that `fallback` computes for it."""

    def __init__(
        self, own: RemoteEngine, fallback: "CompletedEngine | None", method: Method
    ) -> None:
        self.own, self.name, self.fallback, self.method = own, own.name, fallback, method
        self.sequence = sequence(method)
        self.steps = [step for step in self.sequence.checked if own.has(step, method)]
        self.missing = [s for s in self.sequence.checked if s.required and s not in self.steps]

    @property
    def classifies(self) -> bool:
        """Whether it has any say in the labels, once the folds begin."""
        return any(step in self.steps and not step.optional for step in self.sequence.per_fold)

    @property
    def timed(self) -> bool:
        """Whether it runs a whole cross-validation by itself, so that the time is its own."""
        whole = set(self.missing).isdisjoint(self.sequence.per_fold)
        return whole and bool(self.own.description.threading)

    def provider(self, step: Step) -> RemoteEngine:
        return self.fallback.provider(step) if self.fallback and step in self.missing else self.own

    def call(self, step: Step, given: Values) -> Values:
        if step in self.steps or step in self.missing:
            return self.provider(step).call(step, given)
        return step.default(given) if step.default else {}

    def cross_validate(
        self, values: Values, folds: Ints, made: CrossValidation | None = None
    ) -> CrossValidation:
        """made: the fallback's run on these values, for an engine that does not classify."""
        if self.classifies or not self.fallback:
            steps = self.sequence.per_fold
            made = self.own.cross_validate(steps, values, folds) if self.timed else None
        else:
            made = made or self.fallback.cross_validate(values, folds)
        return self.checked(values, folds, made)

    def checked(self, values: Values, folds: Ints, made: CrossValidation | None) -> CrossValidation:
        """Check the outputs that one call for all folds has made, and compute the others."""
        steps, start = self.sequence.per_fold, time.perf_counter()

        def outputs_of(fold: int, tested: Mask) -> Values:
            known = made.outputs[fold] if made else {}

            def compute(step: Step, given: Values) -> Values:
                not_its_own = step.optional and not self.classifies
                if not_its_own or not (step.outputs and known.keys() >= step.outputs.keys()):
                    return self.call(step, given)
                with self.own.blamed(step.stage):
                    return step.signature(given).checked(given, known)

            return outputs_of_fold(steps, values, compute, tested)

        outputs = [outputs_of(*each) for each in enumerate(tested_in_each(folds))]
        seconds = time.perf_counter() - start
        made = made or CrossValidation(folds, outputs, seconds)
        remarks = Counter(step.remark(each) for step in steps for each in outputs)
        said = [f"In {n} of {len(outputs)} folds, {text}" for text, n in remarks.items() if text]
        return replace(made, outputs=outputs, warnings=list(dict.fromkeys(made.warnings + said)))
