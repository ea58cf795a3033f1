"""An engine that runs a whole method, by taking the steps that it lacks from another."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile

import numpy as np

from harness.arrays import Ints, Mask
from harness.engines.folds import CrossValidation, tested_in_each
from harness.engines.remote import RemoteEngine
from harness.method import Method
from harness.steps.base.catalogue import sequence
from harness.steps.base.loop import outputs_of_fold
from harness.steps.base.signature import TRAINING, Values
from harness.steps.base.step import Step

# Takes the run so far, which ends with the fold that has just been completed.
OnFold = Callable[[CrossValidation], None]


class CompletedEngine:
    """missing: the steps that `fallback` computes for it.
    whole: those that it runs in one piece. unseen: their outputs that it does not show.
    conventions: those that it declares, and that bear on this method.
    """

    def __init__(
        self, own: RemoteEngine, fallback: "CompletedEngine | None", method: Method
    ) -> None:
        self.own, self.name, self.fallback, self.method = own, own.name, fallback, method
        self.sequence = sequence(method)
        whole, checked = own.description.whole, self.sequence.checked
        applies = set(whole) <= {step.name for step in checked}
        shown = own.description.pipeline if method.tangent else ()
        together = whole if applies else shown
        self.whole = [step for step in self.sequence.per_fold if step.name in together]
        offered = [s for s in checked if own.has(s, method) and (applies or s.name not in whole)]
        self.steps = [step for step in checked if step in offered or step.name in shown]
        self.unseen = frozenset(n for s in self.whole if s not in self.steps for n in s.outputs)
        bearing = {"dtype", *(name for step in checked for name in step.conventions)}
        self.conventions = own.description.conventions.only(bearing)
        self.missing = [s for s in self.sequence.checked if s.required and s not in self.steps]

    @property
    def classifies(self) -> bool:
        """Whether it has any say in the labels, once the folds begin."""
        return any(step in self.steps and not step.optional for step in self.sequence.per_fold)

    @property
    def timed(self) -> bool:
        """Whether it runs a whole cross-validation by itself, so that the time is its own."""
        steps, threading = self.sequence.per_fold, bool(self.own.description.threading)
        return threading and (self.whole == steps if self.whole else not {*self.missing} & {*steps})

    @property
    def notices(self) -> list[str]:
        unused = [
            "This run does not call its ESTIMATOR. With svm and enlr, that must be a pipeline with "
            "a step that has `reference_`, as TangentSpace has, and a last step that has `coef_`."
        ]
        other = ["Its ESTIMATOR is judged as MDM. Add --classifier svm or enlr to check its steps."]
        said = [
            *self.own.description.notices,
            *unused * bool(self.own.description.whole and not self.whole),
            *other * bool(self.own.description.pipeline and not self.method.tangent),
        ]
        return [f"{self.name}: {text}" for text in said]

    @property
    def labels(self) -> bool:
        """Whether it computes the labels itself."""
        its_own = any(step.ties for step in self.steps)
        return its_own or (self.timed and self.own.description.labels)

    def provider(self, step: Step) -> RemoteEngine:
        return self.fallback.provider(step) if self.fallback and step in self.missing else self.own

    def call(self, step: Step, given: Values) -> Values:
        if step in self.steps or step in self.missing:
            return self.provider(step).call(step, given)
        return step.default(given) if step.default else {}

    def cross_validate(
        self,
        values: Values,
        folds: Ints,
        made: CrossValidation | None = None,
        on_fold: OnFold | None = None,
    ) -> CrossValidation:
        """made: the fallback's run on these values, so that it need not compute them again."""
        if self.fallback and not self.classifies:
            run = made or self.fallback.cross_validate(values, folds)
        elif self.timed:
            run = self.own.cross_validate(self.sequence.per_fold, values, folds)
        else:
            start = time.perf_counter()
            borrowed = CrossValidation(folds, self._fitted_first(made) if made else [], 0)
            run = self.checked(values, borrowed, on_fold)
            return replace(run, seconds=time.perf_counter() - start)
        return self.checked(values, run, on_fold)

    def checked(
        self, values: Values, made: CrossValidation, on_fold: OnFold | None = None
    ) -> CrossValidation:
        """Check the outputs that have been made, if any, and compute the others."""
        steps, outputs = self.sequence.per_fold, list[Values]()
        for fold, tested in enumerate(tested_in_each(made.folds)):
            known = made.outputs[fold] if made.outputs else {}
            outputs = [*outputs, self._fold(steps, values, tested, known)]
            if on_fold:
                on_fold(replace(made, outputs=outputs))
        remarks = Counter(step.remark(each) for step in steps for each in outputs)
        said = [f"In {n} of {len(outputs)} folds, {text}" for text, n in remarks.items() if text]
        return replace(made, outputs=outputs, warnings=list(dict.fromkeys(made.warnings + said)))

    def in_one_piece(self, values: Values, tested: Mask) -> Values:
        return self._fold(self.whole, values, tested, {})

    def _fitted_first(self, theirs: CrossValidation) -> list[Values]:
        """What the fallback has fitted in each fold, before any step of this engine's own."""
        if self.whole:
            return []
        first = takewhile(lambda step: step not in self.steps, self.sequence.per_fold)
        names = {name for step in first if step.rows == TRAINING for name in step.outputs}
        return [{name: each[name] for name in names & each.keys()} for each in theirs.outputs]

    def _fold(self, steps: list[Step], values: Values, tested: Mask, known: Values) -> Values:
        """known: what a run of all folds has made: its own, or the fallback's."""
        so_far, known = dict(values), dict(known)

        def compute(step: Step, given: Values) -> Values:
            if self.whole[:1] == [step] and not known:
                one_fold = np.where(tested, 0, -1)
                known.update(self.own.cross_validate(self.whole, so_far, one_fold).outputs[0])
            not_its_own = step.optional and not self.classifies
            if not_its_own or not (step.outputs and known.keys() >= step.outputs.keys()):
                outputs = self.call(step, given)
            else:
                with self.own.blamed(step.stage):
                    outputs = step.signature(given).checked(given, known)
                outputs = (
                    self.conventions.as_defined(outputs, given) if self.classifies else outputs
                )
            so_far.update(outputs)
            return outputs

        return outputs_of_fold(steps, values, compute, tested)
