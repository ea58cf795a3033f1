"""`harness.crval` and `harness.benchmark` each name a function and the subpackage that holds it."""

import sys
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


def stands_for_its_package(function: Function) -> Function:
    """Give the function the attributes of its subpackage, those imported later too.

    `lazy_loader` keeps the name bound to the function, which is what `help` and editors need.
    Without this, `import harness.crval.steps` would leave no `harness.crval.steps`.
    """
    package = vars(sys.modules[function.__module__.rpartition(".")[0]])
    package.update(vars(function))  # A decorated function's signature is found through these.
    function.__dict__ = package
    return function
