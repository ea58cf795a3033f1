"""Package exports that import their module on first use."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any


def lazy_exports(
    package: str, names_by_module: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], Any], list[str]]:
    """Return `__getattr__` and `__all__` for a package."""
    modules = {name: module for module, names in names_by_module.items() for name in names}

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{modules[name]}"), name)

    return load, sorted(modules)


def callable_package(package: str, module: str, function: str) -> None:
    """Make a subpackage call its main function.

    Importing `harness.crval.steps` binds `harness.crval` to the subpackage, in place of the
    exported function of that name. This keeps `harness.crval(...)` working either way.
    """

    class CallablePackage(ModuleType):
        @property
        def __wrapped__(self) -> Callable[..., Any]:
            return getattr(import_module(f"{package}.{module}"), function)

        def __call__(self, *arguments: Any, **keywords: Any) -> Any:
            return self.__wrapped__(*arguments, **keywords)

    sys.modules[package].__class__ = CallablePackage
