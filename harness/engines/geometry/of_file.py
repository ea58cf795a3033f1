"""The geometry functions that a user's Python file defines, and its settings for `conform`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from harness.engines.functions import Binding, definition, find_bindings, parameter_names
from harness.engines.geometry.entries import (
    CLASSIFIER,
    FUNCTIONS,
    JAX,
    TORCH,
    Entry,
    declared_metrics,
    declared_sizes,
)
from harness.engines.geometry.python_calls import evaluate_python
from harness.engines.python_import import import_line
from harness.engines.python_names import misspelt, names_used_in
from harness.errors import EngineUnavailableError, InputError
from harness.steps.base.signature import Signature, Values

_SETTINGS = ("ARRAYS", "BATCHED", "ESTIMATOR", "METRICS", "SIZES")
_LIKE_WEIGHTS = re.compile(
    r".*(weight|wgt|coef).*|(sample_)?(w|ws|wt|wts|sw)|alphas?|lambdas", re.I
)
_LIKE_METRIC = re.compile(r".*metric.*|kind|method|geometry|mode", re.I)
# Many files have helpers of these names, with arguments of their own.
_OFTEN_HELPERS = ("matrix_log", "matrix_exp", "matrix_sqrt", "matrix_power", "rectify")


def entries(
    module: ModuleType, source: str, signatures: Sequence[Signature], known: Sequence[str]
) -> Iterator[Entry]:
    """List the file's calls, and what it defines that gets none.

    source: the file's path, or the module's name. known: the metrics that the suite has.
    """
    sizes = declared_sizes(getattr(module, "SIZES", None), f"SIZES in {source}")
    file = str(Path(source).resolve()) if source.endswith((".py", ".jl")) else ""
    common = Entry("", "", "", sizes=sizes, source=file)
    arrays, batched = _array_library(module, source), _batched_functions(module, source)
    declared = getattr(module, "METRICS", None)
    functions = [signature for signature in signatures if signature.name != CLASSIFIER]
    bindings = find_bindings(module, functions, options_in_kwargs=True)
    used = names_used_in(module)

    for signature in functions:
        name, binding = signature.name, bindings.get(signature.name)
        if binding is None:
            continue
        is_imported = getattr(binding.function, "__module__", None) != module.__name__
        if not binding.fits() and (is_imported or name in _OFTEN_HELPERS):
            # One that the file itself calls is a helper.
            if name not in used:
                reason = f"`{name}` takes other arguments than {definition(signature, name)}"
                yield Entry(name, "", "", never_called=reason)
            continue
        metrics = declared_metrics(declared, signature, known, f"METRICS in {source}")
        if "metric" not in binding.options:
            yield from _metrics_never_passed(binding, metrics, declared)
            metrics = metrics[:1]
        for metric in metrics:
            arguments = binding.argument_list({"metric": f'"{metric}"'})
            yield common._replace(
                function=name,
                metric=metric,
                call=f"{name}({arguments})",
                imports=import_line(source, name),
                weighted="weights" in binding.options,
                misnamed_weights=_misnamed_weights(signature, binding),
                arrays=arrays,
                batched=name in batched,
            )

    estimator = getattr(module, "ESTIMATOR", None)
    if estimator is not None:
        is_instance = hasattr(estimator, "fit") and not isinstance(estimator, type)
        call = "copy.deepcopy(ESTIMATOR)" if is_instance else "ESTIMATOR()"
        imports = import_line(source, "ESTIMATOR")
        yield common._replace(function=CLASSIFIER, call=call, imports=imports)

    for name, meant in misspelt(module, [*FUNCTIONS, *_SETTINGS]):
        function = {"ESTIMATOR": CLASSIFIER}.get(meant, "" if meant in _SETTINGS else meant)
        reason = f"`{name}` is ignored. If it is meant for `conform`, name it {meant}"
        yield Entry(function, "", "", never_called=reason)
    for name in declared if isinstance(declared, dict) else ():
        if name not in FUNCTIONS:
            reason = f"METRICS has the key {name!r}, and `conform` has no function of that name"
            yield Entry("", "", "", never_called=reason)


def evaluate(module: ModuleType, entry: Entry, given: Values) -> Any:
    name = "ESTIMATOR" if entry.function == CLASSIFIER else entry.function
    return evaluate_python(entry, given, {name: getattr(module, name)})


def _array_library(module: ModuleType, source: str) -> str:
    library = getattr(module, "ARRAYS", "numpy")
    if library not in ("numpy", TORCH, JAX):
        raise InputError(f'ARRAYS in {source} must be "torch", "jax" or "numpy", not {library!r}.')
    if not find_spec(library):
        raise EngineUnavailableError(f"ARRAYS in {source} names {library}, which is not installed.")
    return "" if library == "numpy" else library


def _batched_functions(module: ModuleType, source: str) -> Sequence[str]:
    batched = getattr(module, "BATCHED", False)
    if isinstance(batched, bool):
        return FUNCTIONS if batched else ()
    if isinstance(batched, (list, tuple, set)) and all(name in FUNCTIONS for name in batched):
        return list(batched)
    raise InputError(
        f"BATCHED in {source} must be True, False or a list of functions, not {batched!r}."
    )


def _metrics_never_passed(binding: Binding, metrics: list[str], declared: Any) -> Iterator[Entry]:
    """Yield an entry for each further metric of a function that has no parameter `metric`."""
    # One list serves all the functions of a file, and some may rightly have a single metric.
    has_another_name = any(map(_LIKE_METRIC.fullmatch, _unused_parameters(binding)))
    if isinstance(declared, dict) or has_another_name:
        for metric in metrics[1:]:
            reason = f"`{binding.name}` has no parameter `metric`, so it never got {metric!r}"
            yield Entry(binding.name, metric, "", never_called=reason)


def _misnamed_weights(signature: Signature, binding: Binding) -> str:
    """Return the parameter that seems to take weights under another name, or ""."""
    if "weights" not in signature.options or "weights" in binding.options:
        return ""
    return next(filter(_LIKE_WEIGHTS.fullmatch, _unused_parameters(binding)), "")


def _unused_parameters(binding: Binding) -> list[str]:
    later = parameter_names(binding.function)[len(binding.positional) :]
    return [name for name in later if name not in binding.keywords]
