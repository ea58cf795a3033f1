"""Every step that the files of `harness.steps` define, and the sequence of each method."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import NamedTuple

import harness.steps
from harness.method import Method
from harness.steps.base.signature import TRAINING
from harness.steps.base.step import Step


class Steps(NamedTuple):
    """A method's steps, in order. From the first that learns onward, they run once per fold."""

    per_session: list[Step]
    per_fold: list[Step]

    @property
    def checked(self) -> list[Step]:
        """Those that an engine can have."""
        return [step for step in (*self.per_session, *self.per_fold) if step.check]

    @property
    def labelling(self) -> Step:
        """The step that gives the labels."""
        return next(step for step in self.per_fold if step.ties)

    @property
    def conventions(self) -> set[str]:
        """The conventions that bear on these steps."""
        return {"dtype", *(name for step in self.checked for name in step.conventions)}

    @property
    def stages(self) -> list[str]:
        return list(dict.fromkeys(step.stage for step in self.checked))


@cache
def all_steps() -> list[Step]:
    modules = (
        import_module(f"harness.steps.{each.name}") for each in iter_modules(harness.steps.__path__)
    )
    steps = {
        value for module in modules for value in vars(module).values() if isinstance(value, Step)
    }
    return sorted(steps, key=lambda step: (step.position, step.name))


def sequence(method: Method) -> Steps:
    steps = [step for step in all_steps() if step.when(method)]
    first = [step.rows for step in steps].index(TRAINING)
    return Steps(steps[:first], steps[first:])
