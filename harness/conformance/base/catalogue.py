"""Every function that the files of `functions/` define."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from harness.conformance import functions
from harness.conformance.base.function import NO_METRIC, Function
from harness.engines.geometry.entries import ALTERNATIVES


@cache
def all_functions() -> dict[str, Function]:
    modules = (
        import_module(f"{functions.__name__}.{each.name}")
        for each in iter_modules(functions.__path__)
    )
    found = {value for each in modules for value in vars(each).values() if type(value) is Function}
    return {each.name: each for each in sorted(found, key=lambda each: each.position)}


def all_metrics() -> list[str]:
    named = (metric for each in all_functions().values() for metric in each.definitions)
    return [metric for metric in dict.fromkeys(named) if metric != NO_METRIC]


def definition_of(name: str) -> Function:
    return all_functions()[ALTERNATIVES.get(name, name)]
