"""The geometry functions that a user's Python file defines."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from harness.engines.geometry.entries import Entry, declared_metrics
from harness.steps.base.signature import Signature, Values

# Their `mean`, `median` and `pairwise_distances` know nothing of this geometry.
_GENERAL = ("numpy", "scipy", "sklearn", "statistics", "torch", "jax")


def entries(
    module: ModuleType, source: str, signatures: Sequence[Signature], known: Sequence[str]
) -> Iterator[Entry]:
    """source: the file's path, or the module's name."""
    declared = getattr(module, "METRICS", None)
    for signature in signatures:
        name, function = signature.name, getattr(module, signature.name, None)
        if not callable(function) or _is_only_imported(function, module, signature):
            continue
        taken = [option for option in signature.options if _takes(function, option)]
        metrics = declared_metrics(declared, signature, known, f"METRICS in {source}")
        for metric in metrics if "metric" in taken else metrics[:1]:
            keywords = [
                f'metric="{metric}"' if each == "metric" else f"{each}={each}"
                for each in (*signature.keywords, *taken)
            ]
            call = f"{name}({', '.join([*_positional(signature), *keywords])})"
            yield Entry(name, metric, call, _imports(source, name), weighted="weights" in taken)


def evaluate(module: ModuleType, entry: Entry, given: Values) -> Any:
    return eval(entry.call, {entry.function: getattr(module, entry.function), **given})


def _positional(signature: Signature) -> list[str]:
    return [name for name in signature.inputs if name not in signature.keywords]


def _takes(function: Any, option: str) -> bool:
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # compiled code may not tell
        return True
    return option in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _is_only_imported(function: Any, module: ModuleType, signature: Signature) -> bool:
    """A helper from elsewhere, which shares a name with the contract but not its arguments."""
    home = getattr(function, "__module__", None) or ""
    if home.partition(".")[0] in _GENERAL:
        return True
    return home != module.__name__ and not all(
        _takes(function, name) for name in signature.keywords
    )


def _imports(source: str, name: str) -> str:
    if not source.endswith(".py"):
        return f"from {source} import {name}"
    return (
        f"import runpy, sys\nsys.path.append({str(Path(source).parent)!r})\n"
        f"{name} = runpy.run_path({source!r})[{name!r}]"
    )
