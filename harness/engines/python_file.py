"""A user's Python file, or module, that defines some of the steps as functions."""

from __future__ import annotations

import math
import shlex
import sys
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from harness.arrays import Mask
from harness.engines import loaded, python_import, python_pipeline
from harness.engines.contract import Description, Folds, Reply, Setup
from harness.engines.folds import FOLDS_ON_THREADS, THREADED_BLAS, CrossValidation
from harness.engines.functions import FunctionEngine
from harness.engines.geometry import of_file
from harness.engines.geometry.entries import FUNCTIONS, Entry
from harness.engines.python_estimator import SHOWN_BY, Estimator
from harness.engines.python_names import near_misses
from harness.engines.watching import checksums
from harness.errors import InputError
from harness.steps.base.conventions import Conventions
from harness.steps.base.promise import ASSUMED, Promise
from harness.steps.base.signature import Signature, Values

_TAKES_TRIALS = (
    "its ESTIMATOR takes trials, and `validate` gives it covariances. Move the covariances into a "
    "function encode(trials, *, tikhonov), and leave the rest in ESTIMATOR. Or check it as it is, "
    "with `riemann-harness compare --pipelines {},mdm`."
)


class FileEngine(FunctionEngine):
    """The engine of a user's functions and `ESTIMATOR`.

    source: the path of a `.py` file, or the name of an importable module.
    """

    def __init__(self, setup: Setup, source: str) -> None:
        already_loaded = set(sys.modules)
        loaded.watch_opened_files()
        module = python_import.load(source)
        super().__init__(setup, module)
        self._module, self._source = module, source
        notices = self._take_estimator(setup)
        self._space: Any = self._estimator.space if self._estimator else None
        used = dict.fromkeys(SHOWN_BY if self._estimator else (), "ESTIMATOR")
        used.update({step: binding.name for step, binding in self.bindings.items()})
        notices += near_misses(module, setup.steps, used, FUNCTIONS)
        if not (self.steps or any(hasattr(module, name) for name in FUNCTIONS)):
            names = ", ".join(dict.fromkeys(step.functions[0] for step in setup.steps))
            refusal = (
                f"{source} defines none of the functions {names}, nor any for `conform`, nor an "
                "ESTIMATOR."
            )
            raise InputError(" ".join([refusal, *notices]))
        promise = getattr(module, "TOLERANCE", ASSUMED.norm)
        if not (isinstance(promise, Real) and 0 < float(promise) < math.inf):
            raise InputError(f"TOLERANCE in {source} must be a positive number, not {promise!r}.")
        try:
            conventions = Conventions.read(getattr(module, "CONVENTIONS", {}))
        except ValueError as error:
            raise InputError(f"CONVENTIONS in {source} {error}.") from None
        takes_trials = self._estimator and self._estimator.takes_trials
        on_threads = (FOLDS_ON_THREADS,) if getattr(module, "THREAD_SAFE", False) else ()
        self.description = Description(
            "Python",
            python_import.library_versions(module, sys.modules.keys() - already_loaded),
            self.steps,
            Promise(float(promise)),
            threading=(*on_threads, THREADED_BLAS),
            fingerprint=loaded.digest([], [str(module.__file__)]),
            conventions=conventions,
            whole=tuple(SHOWN_BY) if self._estimator else (),
            pipeline=() if self._space is None else python_pipeline.STEPS,
            labels=False,
            notices=tuple(notices),
            refusal=_TAKES_TRIALS.format(shlex.quote(source)) if takes_trials else "",
        )

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return list(of_file.entries(self._module, self._source, signatures, metrics))

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        return of_file.evaluate(self._module, entry, given)

    def reply(self, step: Signature, given: Values) -> Reply:
        arguments = {name: given[name] for name in step.inputs}
        before, outputs = checksums(arguments), self.call(step, given)
        after = checksums(arguments)
        return Reply(outputs, tuple(name for name in before if after[name] != before[name]))

    def cross_validate(self, request: Folds) -> CrossValidation:
        result = super().cross_validate(request)
        for outputs in result.outputs:
            outputs.update(outputs.pop("rest", dict)())
        return result

    def fold(self, request: Folds, tested: Mask) -> Values:
        """Run one fold. Of an ESTIMATOR's work, only `fit` and `predict` are timed."""
        if not self._estimator:
            return super().fold(request, tested)
        values = request.values
        model = self._estimator.fitted(values["covariances"][~tested], values["labels"][~tested])
        predicted = np.array(model.predict(values["covariances"][tested]))
        rest = partial(self._estimator.other_outputs, model, values, tested, request.reused)
        if request.threading == FOLDS_ON_THREADS:
            return {"predicted": predicted, "rest": rest}
        # At once, since the next fold's classifier may use the same memory.
        with self.runner.off_the_clock():
            return {"predicted": predicted, **rest()}

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        if self._is_pipeline(given) and step.name in python_pipeline.STEPS:
            arrays, call = python_pipeline.example(
                step.name, self._space, given, self._estimator.in_a_script
            )
        elif self._estimator and step.name in SHOWN_BY:
            arrays, call = self._estimator.example(step.name, given)
        else:
            arrays, call = self.bindings[step.name].example(step, self.handed(step, given))
        return arrays, f"{python_import.namespace_lines(self._source)}\n{call}"

    def _is_pipeline(self, settings: Values) -> bool:
        return self._space is not None and settings["classifier"] != "mdm"

    def _take_estimator(self, setup: Setup) -> list[str]:
        """Put the file's `ESTIMATOR`, if any, in place of the functions for its steps.

        Returns the notices for its user.
        """
        self._estimator: Any = getattr(self._module, "ESTIMATOR", None)
        if self._estimator is None:
            return []
        self._estimator = Estimator(self._estimator, self._source)
        self.bindings = {
            step: binding for step, binding in self.bindings.items() if step not in SHOWN_BY
        }
        self.steps = {step: binding.options for step, binding in self.bindings.items()}
        # Its metric is one of its own settings, and it is judged under the run's.
        self.steps.update(
            {s.name: s.options for s in setup.steps if s.name in self._estimator.shown}
        )
        return self._estimator.notices
