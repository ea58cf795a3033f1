"""An engine that has every step of a method, because it borrows those that it lacks."""

from harness.engines.contract import Reply
from harness.engines.handle import EngineHandle
from harness.engines.specs import parse
from harness.method import Method
from harness.steps.base.catalogue import sequence
from harness.steps.base.signature import Values
from harness.steps.base.step import Step

_PIPELINE_NEEDED = (
    "With svm and enlr, that must be a pipeline with a step that has `reference_`, as TangentSpace "
    "has, and a last step that has `coef_`."
)


class CompletedEngine:
    """An engine, and the `fallback` that computes for it the steps of a method that it lacks.

    steps: the steps that it computes itself, and whose outputs it shows.
    missing: the steps that it borrows.
    whole: the steps that it runs only in one piece, as a scikit-learn classifier does.
    unseen: the outputs of those among `whole` that it does not show.
    conventions: the conventions that it declares, and that bear on this method.
    """

    def __init__(
        self, own: EngineHandle, fallback: "CompletedEngine | None", method: Method
    ) -> None:
        self.own, self.name, self.fallback, self.method = own, own.name, fallback, method
        self.sequence = sequence(method)
        described, checked = own.description, self.sequence.checked

        # An ESTIMATOR stands for MDM's steps. Under another classifier only a pipeline is used.
        self.steps = [step for step in checked if own.has(step, method)]
        in_one_piece = described.pipeline if method.tangent else described.whole
        if method.tangent:
            functions = [step for step in self.steps if step.name not in described.whole]
            self.steps = [
                step for step in checked if step in functions or step.name in in_one_piece
            ]
        self.whole = [step for step in self.sequence.per_fold if step.name in in_one_piece]

        hidden = [step for step in self.whole if step not in self.steps]
        self.unseen = frozenset(name for step in hidden for name in step.outputs)
        self.missing = [step for step in checked if step.required and step not in self.steps]
        self.conventions = described.conventions.only(self.sequence.conventions)

    @property
    def classifies(self) -> bool:
        """Whether it has any say in the labels, once the folds begin."""
        return any(step in self.steps and not step.optional for step in self.sequence.per_fold)

    @property
    def timed(self) -> bool:
        """Whether it runs a whole cross-validation by itself, so that the time is its own."""
        if not self.own.description.threading:
            return False
        if self.whole:
            return self.whole == self.sequence.per_fold
        return not any(step in self.missing for step in self.sequence.per_fold)

    @property
    def runner_of_the_folds(self) -> EngineHandle | None:
        """The engine that runs all of its folds in one call. None if they go step by step."""
        if self.timed:
            return self.own
        if self.fallback and not (self.classifies or self.fallback.whole):
            return self.fallback.runner_of_the_folds
        return None

    @property
    def labels(self) -> bool:
        """Whether it computes the labels itself."""
        has_the_step = self.sequence.labelling in self.steps
        return has_the_step or (self.timed and self.own.description.labels)

    @property
    def unseen_promise(self) -> float:
        """The gradient norm that it promises for means that it hides. 0 if it hides none."""
        hidden = [step for step in self.whole if step not in self.steps]
        solves = any(step.iterative(self.method) for step in hidden)
        return self.own.description.promise.norm if solves else 0.0

    @property
    def unchecked(self) -> dict[Step, tuple[str, str]]:
        """The reason and the remedy for each step that its user defined, and that is not run."""
        if parse(self.own.spec).built_in:
            return {}
        described = self.own.description
        found = {}
        for step in self.sequence.checked:
            lacked = self.own.options_lacked(step, self.method)
            if lacked and step.name in described.steps and step not in self.steps:
                options = " or ".join(f"`{option}`" for option in lacked)
                found[step] = (
                    f"its `{step.name}` was never checked, since it does not take {options}",
                    "Let it take that option, as docs/your-engine.md describes, or run without it.",
                )
        if described.whole and not self.classifies:
            found[self.sequence.labelling] = "its ESTIMATOR was never called", _PIPELINE_NEEDED
        return found

    @property
    def notices(self) -> list[str]:
        """The sentences that its user should see, each starting with the engine's name."""
        described = self.own.description
        said = list(described.notices)
        if described.whole and not self.whole:
            said.append(f"This run does not call its ESTIMATOR. {_PIPELINE_NEEDED}")
        if described.pipeline and not self.method.tangent:
            said.append(
                "Its ESTIMATOR is judged as MDM. Add --classifier svm or enlr to check its steps."
            )
        return [f"{self.name}: {text}" for text in said]

    def provider(self, step: Step) -> EngineHandle:
        """Return the engine that computes the step for this one."""
        if not (self.fallback and step in self.missing):
            return self.own
        lender = self.fallback
        while lender.fallback and (step in lender.missing or step in lender.whole):
            lender = lender.fallback
        return lender.own

    def call(self, step: Step, given: Values) -> Reply:
        """Run one step: in this engine, in the one that lends it, or by its default."""
        if step in self.steps or step in self.missing:
            return self.provider(step).call(step, given)
        return Reply(step.default(given) if step.default else {})
