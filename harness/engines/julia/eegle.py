"""The `eegle` engine: the adapter in julia_env/eegle/, which answers jobs with Eegle.jl.

The adapter runs inside this worker through juliacall, or else in a plain Julia process.
"""

import sys
import tempfile
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from harness.engines.command import ProgramEngine
from harness.engines.contract import Engine, Folds, Setup
from harness.engines.folds import CrossValidation
from harness.engines.geometry import of_eegle
from harness.engines.geometry.entries import Entry
from harness.engines.jobs import Program
from harness.engines.julia import calls
from harness.engines.julia.project import EegleStart, read_software
from harness.engines.julia.runner import julia_program
from harness.engines.julia.warm_up import warm_up
from harness.engines.loaded import digest
from harness.engines.sources import fingerprint
from harness.errors import EngineError, EngineUnavailableError
from harness.preprocessing.recording import Recording
from harness.steps.base.promise import LOOSE, MATCHED
from harness.steps.base.signature import Signature, Values

_PACKAGES = (
    *("Eegle", "PosDefManifoldML", "PosDefManifold"),
    *("DSP", "CovarianceEstimation", "Diagonalizations"),
)


class _EmbeddedJulia(Program):
    """The Julia that `prepare_worker` has loaded into this process, with the adapter in it."""

    def __init__(self) -> None:
        super().__init__("Julia", [], {})
        self._answer = sys.modules["juliacall"].Main.seval("EegleAdapter.answer")

    def _serve(self, folder: Path) -> int:
        self._answer(str(folder))
        return 0


class EegleEngine(ProgramEngine):
    def __init__(self, setup: Setup) -> None:
        start: EegleStart = setup.prepared
        self._compiled: set[str] = set()
        try:
            super().__init__(setup, _program(start, setup.threads), "")
            self._describe_software(start)
            warm_up(self, setup)
        except EngineError as error:
            reason = str(error).rstrip(".")
            raise EngineUnavailableError(
                f"Eegle.jl did not start: {reason}. {start.remedy}"
            ) from None

    def compute(self, step: Signature, given: Values) -> Values:
        if step.name != "preprocess":
            return super().compute(step, given)
        # Imported late, so that `conform` does not wait for it.
        from harness.engines.julia.ny_file import write_recording

        recording = Recording(*(given[n] for n in ("data", "sfreq", "onsets", "length", "offset")))
        settings = {name: value for name, value in given.items() if name not in step.inputs}
        with tempfile.TemporaryDirectory() as folder:
            file = write_recording(recording, Path(folder))
            with self._job(step.name, settings | {"file": str(file)}) as job:
                return step.checked(given, {name: job.array(name) for name in step.outputs})

    def cross_validate(self, request: Folds) -> CrossValidation:
        precision = MATCHED.norm if request.matched else 0.0
        request = request._replace(values=request.values | {"precision": precision})
        self._compile_for(request)
        return self._run_folds(request)

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        return Engine.example(self, step, given)

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return list(of_eegle.entries())

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        return calls.evaluate(self._program, signature, entry, given)

    def _describe_software(self, start: EegleStart) -> None:
        """Add the packages, and the way that Julia is reached, to the adapter's description."""
        with self._job("software", {}) as job:
            reported = job.result()
        for ours in ("EegleAdapter", "EegleInPython"):
            reported["packages"].pop(ours, None)
        software = read_software(reported, _PACKAGES)
        if start.without_juliacall:
            versions = software.versions
            notices: tuple[str, ...] = (
                f"It runs in a plain Julia process, and not through juliacall, because "
                f"{start.without_juliacall}",
            )
        else:
            versions, notices = software.versions | {"juliacall": version("juliacall")}, ()
        self.description = replace(
            self.description,
            versions=versions,
            promise=LOOSE,
            adjustable=True,
            # The script's folder is named after the adapter's own code.
            fingerprint=digest([start.script, fingerprint(software.sources, start.since)], []),
            notices=notices,
        )

    def _compile_for(self, request: Folds) -> None:
        """Take each new path through the packages on a few small trials first, off the clock."""
        settings = {
            name: value
            for name, value in request.values.items()
            if not isinstance(value, np.ndarray)
        }
        # These tell one session from another, and lead to no other code.
        small = settings | {"classes": 2, "components": 2, "target": 0}
        path = repr({**small, "sfreq": 0, "length": 0, "offset": 0})
        if path in self._compiled:
            return
        trials = np.random.default_rng(0).standard_normal((8, 3, 40 * (settings["lags"] + 1)))
        small |= {"trials": trials, "covariances": trials @ trials.mT, "labels": np.arange(8) % 2}
        # Recentring takes one branch when it drops dimensions, and another when it keeps all.
        for share in [None] if settings["recenter"] is None else [0.5, 1.0]:
            values = small | {"recenter": share}
            self._run_folds(request._replace(values=values, folds=np.arange(8) // 4))
        self._compiled.add(path)


def _program(start: EegleStart, threads: int) -> Program:
    if start.without_juliacall:
        return julia_program(start.command, threads, start.script, variables=start.variables)
    return _EmbeddedJulia()
