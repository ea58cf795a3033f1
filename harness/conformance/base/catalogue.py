"""Every function that the files of `functions/` define."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from harness.conformance import functions
from harness.conformance.base.function import NO_METRIC, Function
from harness.engines.geometry.entries import ALTERNATIVES


@cache
def all_functions() -> dict[str, Function]:
    """Return the functions by name, in the order of the tables."""
    found = set()
    for file in iter_modules(functions.__path__):
        module = import_module(f"{functions.__name__}.{file.name}")
        found |= {value for value in vars(module).values() if isinstance(value, Function)}
    in_order = sorted(found, key=lambda function: function.position)
    return {function.name: function for function in in_order}


def all_metrics() -> list[str]:
    named = (metric for function in all_functions().values() for metric in function.definitions)
    return [metric for metric in dict.fromkeys(named) if metric != NO_METRIC]


def definition_of(name: str) -> Function:
    """Return the function of this name, or the one as which a library's alternative is judged."""
    return all_functions()[ALTERNATIVES.get(name, name)]
