"""A user's Python file, or module, that defines some of the steps as functions."""

from __future__ import annotations

import importlib.util
import math
import sys
from importlib import import_module
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from harness.engines import loaded
from harness.engines.contract import Description, Setup
from harness.engines.folds import FOLDS_ON_THREADS, THREADED_BLAS
from harness.engines.functions import FunctionEngine
from harness.engines.geometry import of_file
from harness.engines.geometry.entries import FUNCTIONS, Entry
from harness.errors import EngineUnavailableError, InputError
from harness.messages import describe_error
from harness.steps.base.promise import ASSUMED, Promise
from harness.steps.base.signature import Signature, Values


class FileEngine(FunctionEngine):
    """source: the path of a `.py` file, or the name of an importable module."""

    def __init__(self, setup: Setup, source: str) -> None:
        already_loaded = set(sys.modules)
        loaded.watch_opened_files()
        module = _load(source)
        super().__init__(setup, module)
        self._module, self._source = module, source
        if not (self.steps or any(hasattr(module, name) for name in FUNCTIONS)):
            names = ", ".join(dict.fromkeys(step.functions[0] for step in setup.steps))
            raise InputError(
                f"{source} defines none of the functions {names}, nor any for `conform`."
            )
        promise = getattr(module, "TOLERANCE", ASSUMED.norm)
        if not (isinstance(promise, Real) and 0 < float(promise) < math.inf):
            raise InputError(f"TOLERANCE in {source} must be a positive number, not {promise!r}.")
        on_threads = (FOLDS_ON_THREADS,) if getattr(module, "THREAD_SAFE", False) else ()
        self.description = Description(
            "Python",
            _versions({"numpy", *sys.modules.keys() - already_loaded}),
            self.steps,
            Promise(float(promise)),
            threading=(*on_threads, THREADED_BLAS),
            fingerprint=loaded.digest([], [str(module.__file__)]),
        )

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return list(of_file.entries(self._module, self._source, signatures, metrics))

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        return of_file.evaluate(self._module, entry, given)


def _load(source: str) -> ModuleType:
    # Cached bytecode goes by size and whole seconds, so a quick edit could run as the old code.
    sys.dont_write_bytecode = True
    try:
        if not source.endswith(".py"):
            return import_module(source)
        path = Path(source)
        sys.path.append(str(path.parent))
        spec = importlib.util.spec_from_file_location("harness_user_engine", path)
        assert spec
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        exec(compile(path.read_bytes(), source, "exec"), vars(module))
        return module
    except (Exception, SystemExit) as error:
        raise EngineUnavailableError(f"it cannot be loaded: {describe_error(error)}") from None


def _versions(modules: set[str]) -> dict[str, str]:
    packages = sorted(name for name in modules if name.isidentifier())
    found = {name: getattr(sys.modules[name], "__version__", None) for name in packages}
    return {
        name: version
        for name, version in found.items()
        if isinstance(version, str) and not loaded.is_standard(sys.modules[name])
    }
