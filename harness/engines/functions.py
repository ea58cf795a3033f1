"""Engines whose steps are Python functions. The built-in ones are written as a user's file is."""

from __future__ import annotations

import inspect
from fractions import Fraction
from typing import Any, Callable, NamedTuple

import numpy as np

from harness.engines.contract import Engine, Setup
from harness.steps.base.signature import Signature, Values


class Binding(NamedTuple):
    """How one function takes its step's arguments. options: those that it is right under."""

    name: str
    function: Callable[..., Any]
    positional: tuple[str, ...]
    keywords: tuple[str, ...]
    options: tuple[str, ...]

    def fits(self) -> bool:
        try:
            inspect.signature(self.function).bind(*self.positional, **dict.fromkeys(self.keywords))
        except TypeError:
            return False
        return True

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        """As `Engine.example`, where `engine` holds the function."""
        arrays = {
            name: given[name] for name in (*self.positional, *self.keywords) if name in step.inputs
        }

        def typed(name: str) -> str:
            module = "fractions." * isinstance(given[name], Fraction)
            return f'case["{name}"]' if name in arrays else module + repr(given[name])

        arguments = [*map(typed, self.positional), *(f"{k}={typed(k)}" for k in self.keywords)]
        first = "\nfound = found[0] if isinstance(found, tuple) else found" * (
            len(step.outputs) > 1
        )
        return arrays, f'found = engine["{self.name}"]({", ".join(arguments)}){first}'


def bind(step: Signature, name: str, function: Callable[..., Any]) -> Binding:
    """A function opts in to an option by naming it."""
    named = list(inspect.signature(function).parameters)
    options = tuple(option for option in step.options if option in named)
    keywords = (*step.keywords, *options)
    if step.instead and named[:1] == [step.instead[0]]:
        return Binding(name, function, step.instead, keywords, options)
    usual = tuple(each for each in step.inputs if each not in (*step.keywords, *step.instead))
    # The options of such a step have already shaped its usual inputs.
    return Binding(name, function, usual, keywords, step.options if step.instead else options)


class FunctionEngine(Engine):
    """owner: the module that holds the functions; by default, the engine itself."""

    def __init__(self, setup: Setup, owner: Any = None) -> None:
        super().__init__(setup)
        self.bindings: dict[str, Binding] = {}
        for step in setup.steps:
            for name in reversed(step.functions):
                function = getattr(owner or self, name, None)
                # A step's second name may be that of a helper, which takes other arguments.
                if callable(function) and (
                    name == step.functions[0] or bind(step, name, function).fits()
                ):
                    self.bindings[step.name] = bind(step, name, function)
        self.steps = {name: binding.options for name, binding in self.bindings.items()}

    def compute(self, step: Signature, given: Values) -> Values:
        binding = self.bindings[step.name]
        result = binding.function(
            *(given[name] for name in binding.positional),
            **{name: given[name] for name in binding.keywords},
        )
        *others, last = step.outputs.values()
        several = others and isinstance(result, (tuple, list)) and len(result) == len(step.outputs)
        # A tuple of trials is not trials and the indices of those kept.
        if not several or (last.subset and np.ndim(result[-1]) != 1):
            result = (result,)
        return step.checked(given, dict(zip(step.outputs, result)))
