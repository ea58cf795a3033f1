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
        """The steps that have a check. Only these can be an engine's."""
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
        """The names of the checked steps in the result files, whose column is `stage`."""
        return list(dict.fromkeys(step.stage for step in self.checked))


@cache
def all_steps() -> list[Step]:
    """Return every `Step` that a file of `harness.steps` defines, by rising position."""
    steps = set()
    for file in iter_modules(harness.steps.__path__):
        module = import_module(f"harness.steps.{file.name}")
        steps |= {value for value in vars(module).values() if isinstance(value, Step)}
    return sorted(steps, key=lambda step: (step.position, step.name))


def sequence(method: Method) -> Steps:
    """Return the steps that the method has, split into those before the folds and those in them."""
    steps = [step for step in all_steps() if step.when(method)]
    _check_output_names(steps)
    first = [step.rows for step in steps].index(TRAINING)
    return Steps(steps[:first], steps[first:])


def _check_output_names(steps: list[Step]) -> None:
    """Raise if two steps name an output alike. A trace would keep only the later one."""
    makers: dict[str, Step] = {}
    for step in steps:
        for name in step.outputs:
            if name in makers:
                raise ValueError(
                    f"The steps `{makers[name].name}` and `{step.name}` both have an output "
                    f"`{name}`. Give each output a name of its own."
                )
            makers[name] = step
