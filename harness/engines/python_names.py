"""Names in a user's file that look as if they were meant for the harness, which ignores them."""

from __future__ import annotations

import inspect
import re
from collections.abc import Collection, Iterator, Sequence
from difflib import SequenceMatcher
from types import ModuleType

from harness.steps.base.signature import Signature

SETTINGS = ("CONVENTIONS", "ESTIMATOR", "THREAD_SAFE", "TOLERANCE")
_ALIKE = 0.8
_SHORTEST_STEM = 5


def near_misses(
    module: ModuleType, steps: Sequence[Signature], used: Collection[str], others: Collection[str]
) -> Iterator[str]:
    """used: the steps that the file has. others: the names that another command reads."""
    every = {name for step in steps for name in step.functions}
    wanted = {name: step for step in steps if step.name not in used for name in step.functions}
    for name, value in vars(module).items():
        if name.startswith("_") or name in SETTINGS or inspect.ismodule(value):
            continue
        if inspect.isfunction(value) and value.__module__ == module.__name__:
            meant = _closest(name, every)
            if meant in wanted and not (name in others and used):
                yield _about_function(name, meant, wanted[meant])
        elif not inspect.isclass(value) and not inspect.isroutine(value):
            for setting in SETTINGS:
                if _likeness(name.upper(), setting) > _ALIKE and not hasattr(module, setting):
                    yield f"`{name}` is ignored. If it is meant for the harness, name it {setting}."


def _about_function(name: str, meant: str, step: Signature) -> str:
    inputs = [each for each in step.inputs if each not in (*step.keywords, *step.instead)]
    call = f"{meant}({', '.join([*inputs, *(['*'] if step.keywords else []), *step.keywords])})"
    return f"`{name}` is never called. To have it checked, define {call}."


def _closest(name: str, candidates: Collection[str]) -> str | None:
    """By its spelling, or by one of its words: `predict_proba` is closest to `probabilities`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower().split("_")
    for part in ["_".join(words), *reversed(words)]:
        likeness, best = max((_likeness(part, each), each) for each in candidates)
        if likeness >= _ALIKE:
            return best
        for each in sorted(candidates):
            if len(part) >= _SHORTEST_STEM and "_" not in each and each.startswith(part):
                return each
    return None


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
