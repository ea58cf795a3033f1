"""The geometry functions that a user's Python file defines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from harness.engines.functions import find_bindings
from harness.engines.geometry.entries import Entry, declared_metrics
from harness.engines.python_import import import_line
from harness.steps.base.signature import Signature, Values


def entries(
    module: ModuleType, source: str, signatures: Sequence[Signature], known: Sequence[str]
) -> Iterator[Entry]:
    """List the file's calls. source: its path, or the module's name. known: the metrics."""
    declared = getattr(module, "METRICS", None)
    bindings = find_bindings(module, signatures, options_in_kwargs=True)
    for signature in signatures:
        name, binding = signature.name, bindings.get(signature.name)
        if binding is None:
            continue
        is_imported = getattr(binding.function, "__module__", None) != module.__name__
        if is_imported and not binding.fits():
            continue
        metrics = declared_metrics(declared, signature, known, f"METRICS in {source}")
        for metric in metrics if "metric" in binding.options else metrics[:1]:
            arguments = binding.argument_list({"metric": f'"{metric}"'})
            weighted = "weights" in binding.options
            imports = import_line(source, name)
            if source.endswith(".py"):
                folder = str(Path(source).resolve().parent)
                imports = f"import sys\nsys.path.insert(0, {folder!r})\n{imports}"
            yield Entry(name, metric, f"{name}({arguments})", imports, weighted=weighted)


def evaluate(module: ModuleType, entry: Entry, given: Values) -> Any:
    return eval(entry.call, {entry.function: getattr(module, entry.function), **given})
