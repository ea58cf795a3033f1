"""Bind Python functions to the steps of `validate` and to the geometry functions of `conform`.

The built-in engines are written as a user's file is, and are bound in the same way.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, Callable, NamedTuple

import numpy as np

from harness.engines.contract import Engine, Setup
from harness.errors import EngineError
from harness.steps.base.signature import Signature, Values

# Their `mean`, `median`, `whiten` and the like are only ever imported as helpers.
_GENERAL_LIBRARIES = ("numpy", "scipy", "sklearn", "statistics", "torch", "jax")


class Binding(NamedTuple):
    """A function, and how it takes the arguments of its signature.

    positional, keywords: the names of the arguments that it gets in each way.
    options: the options under which its result is the one asked for.
    """

    name: str
    function: Callable[..., Any]
    positional: tuple[str, ...]
    keywords: tuple[str, ...]
    options: tuple[str, ...]

    def fits(self) -> bool:
        """Tell whether the function's parameters accept these arguments."""
        try:
            _signature(self.function).bind(*self.positional, **dict.fromkeys(self.keywords))
        except TypeError:
            return False
        return True

    def argument_list(self, typed: Mapping[str, str]) -> str:
        """Return the arguments as they stand in a call, such as `a, b, metric="riemann"`.

        typed: the text of each argument that is not simply a variable of its name.
        """
        positional = [typed.get(name, name) for name in self.positional]
        keywords = [f"{name}={typed.get(name, name)}" for name in self.keywords]
        return ", ".join(positional + keywords)

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        """Return what `Engine.example` does, for a dictionary `engine` that holds the function."""
        arrays, typed = {}, {}
        for name in (*self.positional, *self.keywords):
            if name in step.inputs:
                arrays[name] = given[name]
                typed[name] = f'case["{name}"]'
            elif isinstance(given[name], Fraction):
                typed[name] = f"fractions.{given[name]!r}"
            else:
                typed[name] = repr(given[name])
        call = f'found = engine["{self.name}"]({self.argument_list(typed)})'
        if step.joined:
            call += "\nfound = np.hstack(found)"
        elif len(step.outputs) > 1:
            call += "\nfound = found[0] if isinstance(found, tuple) else found"
        return arrays, call


def find_bindings(
    owner: Any, signatures: Iterable[Signature], *, options_in_kwargs: bool = False
) -> dict[str, Binding]:
    """Return the function that a module or an object has for each signature, by its name.

    options_in_kwargs: a function with `**kwargs` takes every option. Otherwise a function takes
    only the options that it names.
    """
    bindings = {}
    for signature in signatures:
        for name in signature.functions or (signature.name,):
            function = getattr(owner, name, None)
            if not callable(function):
                continue
            binding = _bind(signature, name, function, options_in_kwargs)
            if not _is_helper(signature, binding):
                bindings[signature.name] = binding
                break
    return bindings


def definition(step: Signature, name: str) -> str:
    """Return how a function for the step begins, such as `encode(trials, *, tikhonov)`."""
    keywords = ("*", *step.keywords) if step.keywords else ()
    return f"{name}({', '.join((*_usual_inputs(step), *keywords))})"


def parameter_names(function: Callable[..., Any]) -> list[str]:
    return list(_signature(function).parameters)


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except ValueError:
        # Compiled code may not tell its parameters, and then any call is worth a try.
        return inspect.signature(lambda *args, **kwargs: None)


def _bind(
    step: Signature, name: str, function: Callable[..., Any], options_in_kwargs: bool
) -> Binding:
    """Work out how to call a function for a step: its positional inputs, keywords and options."""
    parameters = _signature(function).parameters
    named = list(parameters)
    has_kwargs = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    if options_in_kwargs and has_kwargs:
        options = step.options
    else:
        options = tuple(option for option in step.options if option in named)
    keywords = (*step.keywords, *options)
    if step.instead and (named[:1] == [step.instead[0]] or _are_exchanged(step.instead, named)):
        return Binding(name, function, _in_its_order(step.instead, named), keywords, options)
    positional = _in_its_order(_usual_inputs(step), named)
    # The options of a step with two forms have already shaped its usual inputs.
    return Binding(name, function, positional, keywords, step.options if step.instead else options)


def _usual_inputs(step: Signature) -> tuple[str, ...]:
    return tuple(name for name in step.inputs if name not in (*step.keywords, *step.instead))


def _in_its_order(inputs: tuple[str, ...], named: list[str]) -> tuple[str, ...]:
    return inputs[::-1] if _are_exchanged(inputs, named) else inputs


def _are_exchanged(inputs: tuple[str, ...], named: list[str]) -> bool:
    """Tell whether a function names two inputs the other way round, as in `distances(X, means)`."""
    if len(inputs) != 2 or named[1:2] != [inputs[0]]:
        return False
    return named[0].lower() == "x" or _is_short_for(named[0], inputs[1])


def _is_short_for(parameter: str, name: str) -> bool:
    return name.startswith(parameter.lower().rstrip("s"))


def _is_from_general_library(function: Callable[..., Any]) -> bool:
    """Tell whether a library such as NumPy exports the function itself.

    One that such a library has only wrapped or compiled is the user's.
    """
    home = getattr(function, "__module__", None) or ""
    exported = getattr(sys.modules.get(home), getattr(function, "__name__", ""), None)
    return home.partition(".")[0] in _GENERAL_LIBRARIES and exported is function


def _is_helper(step: Signature, binding: Binding) -> bool:
    """Tell whether a function only shares its name with the step, and was not written for it."""
    # A general library's matrix logarithm is just what `conform` means by that name.
    if _is_from_general_library(binding.function) and not step.name.startswith("matrix_"):
        return True
    if binding.name not in step.functions[1:]:
        return False
    # Under a step's second name, it must also take the step's arguments.
    other_inputs = [name for name in step.instead if name not in binding.positional]
    leading = parameter_names(binding.function)[: len(binding.positional)]
    # One letter, as in `predict(m)`, names nothing for certain.
    takes_other_inputs = any(
        len(parameter) > 1 and _is_short_for(parameter, name)
        for parameter in leading
        for name in other_inputs
    )
    return takes_other_inputs or not binding.fits()


class FunctionEngine(Engine):
    """An engine whose steps are Python functions.

    owner: the module that holds the functions; by default, the engine itself.
    """

    def __init__(self, setup: Setup, owner: Any = None) -> None:
        super().__init__(setup)
        self.bindings = find_bindings(owner or self, setup.steps)
        self.steps = {name: binding.options for name, binding in self.bindings.items()}

    def compute(self, step: Signature, given: Values) -> Values:
        """Call the step's function, and return its outputs, checked."""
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
