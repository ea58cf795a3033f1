"""A user's Python file, or module, that defines some of the stages as functions."""

import hashlib
import importlib.util
import inspect
import math
import os
import sys
import sysconfig
from importlib import import_module
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.contract import (
    FOLDS_ON_THREADS,
    THREADED_BLAS,
    CrossValidation,
    Description,
    Engine,
)
from harness.engines.folds import FoldRunner, stage_by_stage
from harness.engines.outputs import checked_array
from harness.engines.process import describe_error
from harness.errors import EngineUnavailableError, InputError
from harness.method import Method
from harness.preprocessing.lags import embed_lags
from harness.preprocessing.recording import Recording, Trials

DEFAULT_TOLERANCE = 1e-6

_FUNCTIONS = {
    "preprocess": "preprocess",
    "encode": "encode",
    "whiten": "recenter_matrix",
    "fit": "fit",
    "distances": "distances",
    "predict": "predict_labels",
}
# Settings beyond the plain protocol. A function opts in by naming them as keyword arguments.
_OPTIONS = {
    "preprocess": ("rate", "reject"),
    "encode": ("estimator",),
    "fit": ("metric",),
    "distances": ("metric",),
}


class FileEngine(Engine):
    """source: the path of a `.py` file, or the name of an importable module."""

    def __init__(self, threads: int, source: str) -> None:
        already_loaded = set(sys.modules)
        self._module = _load(source)
        self._versions = _versions({"numpy", *sys.modules.keys() - already_loaded})
        self._functions = {
            stage: function
            for stage, name in _FUNCTIONS.items()
            if callable(function := getattr(self._module, name, None))
        }
        if not self._functions:
            raise InputError(
                f"{source} defines none of the functions preprocess, encode, fit and distances."
            )
        promise = getattr(self._module, "TOLERANCE", DEFAULT_TOLERANCE)
        if not (isinstance(promise, Real) and 0 < float(promise) < math.inf):
            raise InputError(f"TOLERANCE in {source} must be a positive number, not {promise!r}.")
        self._tolerance = float(promise)
        self._folds = FoldRunner(threads)

    def describe(self) -> Description:
        threading: tuple[str, ...] = ()
        if {"fit", "distances"} <= self._functions.keys():
            thread_safe = getattr(self._module, "THREAD_SAFE", False)
            threading = (FOLDS_ON_THREADS, THREADED_BLAS) if thread_safe else (THREADED_BLAS,)
        return Description(
            language="Python",
            versions=self._versions,
            fingerprint=_fingerprint(self._module),
            threading=threading,
        )

    def stages(self, method: Method) -> tuple[str, ...]:
        plain = Method()
        return tuple(
            stage
            for stage in self._functions
            if all(
                self._accepts(stage, option) or getattr(method, option) == getattr(plain, option)
                for option in _OPTIONS.get(stage, ())
            )
        )

    def tolerance(self, size: int) -> float:
        return self._tolerance

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        result = self._call(
            "preprocess",
            method,
            recording.data,
            sfreq=recording.sfreq,
            onsets=recording.onsets,
            length=recording.length,
            band=method.band,
            order=method.order,
            **({"offset": recording.offset} if self._accepts("preprocess", "offset") else {}),
        )
        if isinstance(result, tuple) and len(result) == 2 and np.ndim(result[1]) == 1:
            return Trials(checked_array(result[0], "trials"), np.asarray(result[1]))
        return Trials(checked_array(result, "trials"), np.arange(len(recording.onsets)))

    def encode(self, trials: Floats, method: Method) -> Floats:
        own_lags = self._accepts("encode", "lags")
        signals = trials if own_lags else embed_lags(trials, method.lags)
        lags = {"lags": method.lags} if own_lags else {}
        result = self._call("encode", method, signals, tikhonov=method.tikhonov, **lags)
        return checked_array(result, "covariances")

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        result = self._call("whiten", method, covariances.copy(), share=method.recenter)
        return checked_array(result, "a recentring matrix", (None, covariances.shape[-1]))

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        shape = (int(labels.max()) + 1, *covariances.shape[1:])
        return checked_array(self._call("fit", method, covariances, labels), "class means", shape)

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        # A copy, because the means are kept and a function may overwrite its arguments.
        result = self._call("distances", method, means.copy(), covariances)
        return checked_array(result, "distances", (len(covariances), len(means)))

    def predict(self, distances: Floats) -> Ints:
        if "predict" not in self._functions:
            return super().predict(distances)
        return np.asarray(self._functions["predict"](distances.copy()))

    def cross_validate(
        self,
        covariances: Floats,
        labels: Ints,
        folds: Ints,
        method: Method,
        *,
        threading: str = THREADED_BLAS,
        matched: bool = False,
    ) -> CrossValidation:
        return self._folds.run(stage_by_stage(self, method), covariances, labels, folds, threading)

    def _accepts(self, stage: str, keyword: str) -> bool:
        return keyword in inspect.signature(self._functions[stage]).parameters

    def _call(self, stage: str, method: Method, *arguments: Any, **keywords: Any) -> Any:
        for option in _OPTIONS.get(stage, ()):
            if self._accepts(stage, option):
                keywords[option] = getattr(method, option)
        return self._functions[stage](*arguments, **keywords)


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
    packages = sorted(name for name in modules - sys.stdlib_module_names if name.isidentifier())
    found = {name: getattr(sys.modules[name], "__version__", None) for name in packages}
    return {name: version for name, version in found.items() if isinstance(version, str)}


def _fingerprint(engine: ModuleType) -> str:
    """Digest the code that can change without a version number: all that is not installed.

    The files beside the engine count too, as its functions may import them only when called.
    """
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    installed = tuple(folder + os.sep for folder in (*folders, str(Path(__file__).parents[1])))
    loaded = (getattr(module, "__file__", None) for module in list(sys.modules.values()))
    files = {Path(name) for name in loaded if name and not name.startswith(installed)}
    files.update(Path(str(engine.__file__)).parent.glob("*.py"))
    digests = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files if file.is_file())
    return hashlib.sha256(b"".join(digests)).hexdigest()
