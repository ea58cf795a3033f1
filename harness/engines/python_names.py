"""Names in a user's file that look as if they were meant for the harness, which ignores them."""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from types import ModuleType

from harness.engines.functions import definition
from harness.engines.python_estimator import is_classifier
from harness.engines.python_import import syntax_of
from harness.messages import TO_HAVE_IT_CHECKED
from harness.spelling import closest
from harness.steps.base.signature import Signature

SETTINGS = ("CONVENTIONS", "ESTIMATOR", "THREAD_SAFE", "TOLERANCE")
_SHORTEST_STEM = 5
# The steps of `validate` whose names are a letter away from a function of `conform`.
_STEP_NAMES = ("distances",)


def near_misses(
    module: ModuleType, steps: Sequence[Signature], used: Mapping[str, str], others: Collection[str]
) -> Iterator[str]:
    """Yield a notice for each name that looks like a step or a setting, and is not used as one.

    used: the name that stands for each step of the file. others: the names that `conform` reads.
    """
    every = {name: step for step in steps for name in step.functions}
    helpers = names_used_in(module)
    for name, value in vars(module).items():
        if name.startswith("_") or name in SETTINGS or inspect.ismodule(value):
            continue
        if name in helpers and callable(value):
            continue
        own = getattr(value, "__module__", None) == module.__name__
        if name in every and own and used.get(every[name].name, name) != name:
            yield f"`{name}` is never called, since {used[every[name].name]} stands for it."
        elif inspect.isroutine(value):
            meant = step_meant(name, every) if own else None
            if meant and every[meant].name not in used and not (name in others and used):
                call = definition(every[meant], meant)
                yield f"`{name}` is never called. {TO_HAVE_IT_CHECKED}, define {call}."
        elif is_classifier(value) and (own or not inspect.isclass(value)):
            if not hasattr(module, "ESTIMATOR"):
                instance = f"{name}()" if inspect.isclass(value) else name
                # A file with its own `fit` has chosen its functions over the classifier.
                aim = (
                    "To check it in place of the functions" if "fit" in used else TO_HAVE_IT_CHECKED
                )
                yield f"`{name}` is never called. {aim}, add ESTIMATOR = {instance}."
        elif not inspect.isclass(value):
            for setting in SETTINGS:
                if closest(name.upper(), [setting]) and not hasattr(module, setting):
                    yield f"`{name}` is ignored. If it is meant for the harness, name it {setting}."


def misspelt(module: ModuleType, wanted: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield each name that the file defines and never uses, with the wanted one that it resembles.

    Wanted names in capitals are settings, and the others functions.
    """
    missing = [name for name in wanted if not hasattr(module, name)]
    used = names_used_in(module)
    for name, value in vars(module).items():
        if name.startswith("_") or name in (*wanted, *used, *_STEP_NAMES):
            continue
        if inspect.isroutine(value):
            is_own = getattr(value, "__module__", None) == module.__name__
            meant = closest(name.lower(), missing, likeness=0.85) if is_own else None
        elif inspect.isclass(value) or inspect.ismodule(value):
            meant = None
        else:
            meant = closest(name.upper(), missing)
        if meant:
            yield name, meant


def names_used_in(module: ModuleType) -> set[str]:
    """Return the names that the file's own code reads, other than under `if __name__ == ...`."""
    return {
        node.id
        for statement in syntax_of(module).body
        if not (isinstance(statement, ast.If) and "__name__" in ast.dump(statement.test))
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
    }


def step_meant(name: str, candidates: Collection[str]) -> str | None:
    """Return the candidate that a name resembles, in its spelling or in one of its words.

    For `predict_proba` that is `probabilities`.
    """
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower().split("_")
    for part in ["_".join(words), *reversed(words)]:
        best = closest(part, candidates)
        if best:
            return best
        for candidate in sorted(candidates):
            if len(part) >= _SHORTEST_STEM and "_" not in candidate and candidate.startswith(part):
                return candidate
    return None
