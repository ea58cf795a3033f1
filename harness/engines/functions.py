"""Engines whose steps are Python functions. The built-in ones are written as a user's file is."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from harness.engines.contract import Engine, Setup
from harness.steps.base.signature import Signature, Values


class FunctionEngine(Engine):
    """owner: the module that holds the functions; by default, the engine itself."""

    def __init__(self, setup: Setup, owner: Any = None) -> None:
        super().__init__(setup)
        self._functions = {
            step.name: getattr(owner or self, name)
            for step in setup.steps
            for name in reversed(step.functions)
            if callable(getattr(owner or self, name, None))
        }
        # A function opts in to an option by naming it.
        self.steps = {
            step.name: tuple(option for option in step.options if option in named)
            for step in setup.steps
            if step.name in self._functions
            for named in [inspect.signature(self._functions[step.name]).parameters]
        }

    def compute(self, step: Signature, given: Values) -> Values:
        result = self._functions[step.name](
            *(given[name] for name in step.inputs if name not in step.keywords),
            **{name: given[name] for name in (*step.keywords, *self.steps[step.name])},
        )
        *others, last = step.outputs.values()
        several = others and isinstance(result, tuple) and len(result) == len(step.outputs)
        if not (several and np.ndim(result[-1]) == len(last.axes.split())):
            result = (result,)
        return step.checked(given, dict(zip(step.outputs, result)))
