"""A misspelt keyword is bad input like any other, and its message offers the right one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from harness.data import names
from harness.errors import InputError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class KeywordError(InputError, TypeError):
    """Also a `TypeError`, as Python's own error for an unknown keyword is."""


def checks_keywords(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    known = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        __tracebackhide__ = True
        unknown = [name for name in keywords if name not in known]
        if unknown:
            raise KeywordError(
                f"Unknown argument {unknown[0]!r}.{names.suggestion(unknown[0], known)} "
                f"See help(harness.{function.__name__})."
            )
        return function(*arguments, **keywords)

    return checked
