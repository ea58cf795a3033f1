"""Run several folds a step at a time, so that another process can take each step on threads."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from harness.arrays import Mask
from harness.steps.base.loop import replay
from harness.steps.base.signature import Signature, Values


class Computed(NamedTuple):
    """The outputs of each fold, the seconds that they took together, and any warnings.

    changed: the arguments that were overwritten, if that was watched.
    """

    outputs: list[Values]
    seconds: float
    warnings: list[str]
    changed: tuple[str, ...] = ()


def run_in_lockstep(
    steps: Sequence[Signature],
    values: Values,
    masks: Sequence[Mask],
    compute: Callable[[Signature, Sequence[Values]], Computed],
) -> Computed:
    """Run the folds that test these trials. compute: does one step, on each fold's arguments."""
    done: list[Computed] = []
    for count, step in enumerate(steps, start=1):
        arguments = [
            _arguments_of_last(steps[:count], values, tested, [past.outputs[fold] for past in done])
            for fold, tested in enumerate(masks)
        ]
        done.append(compute(step, arguments))
    outputs: list[Values] = [{} for _ in masks]
    for step, computed in zip(steps, done, strict=True):
        for of_fold, found in zip(outputs, computed.outputs, strict=True):
            of_fold.update({name: found[name] for name in step.outputs})
    warnings = [text for computed in done for text in computed.warnings]
    return Computed(outputs, sum(computed.seconds for computed in done), warnings)


def _arguments_of_last(
    steps: Sequence[Signature], values: Values, tested: Mask, earlier: Sequence[Values]
) -> Values:
    """Return the last step's arguments in one fold, given the outputs of the steps before it."""
    outputs, arguments = iter([*earlier, {}]), {}

    def recall(_step: Signature, given: Values) -> Values:
        nonlocal arguments
        arguments = given
        return next(outputs)

    replay(steps, values, recall, tested)
    return arguments
