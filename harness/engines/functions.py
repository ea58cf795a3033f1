"""Engines whose steps are Python functions. The built-in ones are written as a user's file is."""

from __future__ import annotations

import inspect
from fractions import Fraction
from typing import Any, Callable, NamedTuple

import numpy as np

from harness.engines.contract import Engine, Setup
from harness.errors import EngineError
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
        call = f'found = engine["{self.name}"]({", ".join(arguments)})'
        if step.joined:
            call += "\nfound = np.hstack(found)"
        elif len(step.outputs) > 1:
            call += "\nfound = found[0] if isinstance(found, tuple) else found"
        return arrays, call


def bind(step: Signature, name: str, function: Callable[..., Any]) -> Binding:
    """A function opts in to an option by naming it."""
    named = list(inspect.signature(function).parameters)
    options = tuple(option for option in step.options if option in named)
    keywords = (*step.keywords, *options)
    if step.instead and (named[:1] == [step.instead[0]] or _exchanged(step.instead, named)):
        return Binding(name, function, _in_its_order(step.instead, named), keywords, options)
    usual = _in_its_order(_usual(step), named)
    # The options of such a step have already shaped its usual inputs.
    return Binding(name, function, usual, keywords, step.options if step.instead else options)


def definition(step: Signature, name: str) -> str:
    """How a function for the step begins, such as `encode(trials, *, tikhonov)`."""
    keywords = ("*", *step.keywords) if step.keywords else ()
    return f"{name}({', '.join((*_usual(step), *keywords))})"


def _usual(step: Signature) -> tuple[str, ...]:
    return tuple(each for each in step.inputs if each not in (*step.keywords, *step.instead))


def _in_its_order(inputs: tuple[str, ...], named: list[str]) -> tuple[str, ...]:
    return inputs[::-1] if _exchanged(inputs, named) else inputs


def _exchanged(inputs: tuple[str, ...], named: list[str]) -> bool:
    """Whether it names two inputs the other way round, as in `distances(X, means)`."""
    if len(inputs) != 2 or named[1:2] != [inputs[0]]:
        return False
    return named[0].lower() == "x" or _is_short_for(named[0], inputs[1])


def _is_short_for(parameter: str, name: str) -> bool:
    return name.startswith(parameter.lower().rstrip("s"))


def _is_helper(step: Signature, binding: Binding) -> bool:
    """A step's second name may be that of a helper, which takes other arguments."""
    if binding.name == step.functions[0]:
        return False
    named = inspect.signature(binding.function).parameters
    others = [name for name in step.instead if name not in binding.positional]
    # One letter, as in `predict(m)`, names nothing for certain.
    taken = [name for name in list(named)[: len(binding.positional)] if len(name) > 1]
    return not binding.fits() or any(_is_short_for(p, name) for p in taken for name in others)


class FunctionEngine(Engine):
    """owner: the module that holds the functions; by default, the engine itself."""

    def __init__(self, setup: Setup, owner: Any = None) -> None:
        super().__init__(setup)
        self.bindings: dict[str, Binding] = {}
        for step in setup.steps:
            for name in reversed(step.functions):
                function = getattr(owner or self, name, None)
                binding = bind(step, name, function) if callable(function) else None
                if binding and not _is_helper(step, binding):
                    self.bindings[step.name] = binding
        self.steps = {name: binding.options for name, binding in self.bindings.items()}

    def compute(self, step: Signature, given: Values) -> Values:
        binding = self.bindings[step.name]
        try:
            result = binding.function(
                *(given[name] for name in binding.positional),
                **{name: given[name] for name in binding.keywords},
            )
        except TypeError as error:
            if binding.fits():
                raise
            wanted = definition(step, binding.name)
            raise EngineError(f"TypeError: {error}. Define {wanted}.") from None
        *others, last = step.outputs.values()
        several = others and isinstance(result, (tuple, list)) and len(result) == len(step.outputs)
        # A tuple of trials is not trials and the indices of those kept.
        if not several or (last.subset and np.ndim(result[-1]) != 1):
            result = (result,)
        return step.checked(given, dict(zip(step.outputs, result)))
