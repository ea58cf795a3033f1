"""Engines that are programs in any language, driven through job folders."""

import hashlib
import json
import math
import os
import shlex
import shutil
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.contract import FOLDS_ON_THREADS, CrossValidation, Description, Engine
from harness.engines.jobs import Job, Program
from harness.errors import EngineError, InputError
from harness.method import Method
from harness.preprocessing.lags import embed_lags
from harness.preprocessing.recording import Recording, Trials

DEFAULT_TOLERANCE = 1e-6

# For each job, the options that it must understand unless they have their default values.
# Lags are not among them, because the trials can be embedded before they are handed over.
NEEDS = {
    "preprocess": ("rate", "reject"),
    "encode": ("estimator",),
    "whiten": (),
    "fit": ("metric",),
    "distances": ("metric",),
    "cross_validate": ("metric",),
}
OPTIONS = ("rate", "reject", "estimator", "lags", "metric")


@dataclass(frozen=True)
class Abilities:
    """A program's answer to the `describe` job."""

    jobs: tuple[str, ...]
    options: tuple[str, ...]
    tolerance: float
    language: str
    versions: dict[str, str]

    def can(self, job: str, method: Method) -> bool:
        if job == "cross_validate" and method.recenter is not None and "whiten" not in self.jobs:
            return False
        unknown = (option for option in NEEDS[job] if option not in self.options)
        plain = Method()
        return job in self.jobs and all(getattr(method, o) == getattr(plain, o) for o in unknown)


class ProgramEngine(Engine):
    """The engine contract, spoken as the job protocol."""

    def __init__(self, threads: int, program: Program, fingerprint: str) -> None:
        self._threads, self._program, self._fingerprint = threads, program, fingerprint
        try:
            with program.run("describe", {"threads": threads}) as job:
                self._abilities = _read_abilities(job)
        except BaseException:
            program.close()
            raise

    def describe(self) -> Description:
        abilities = self._abilities
        threading = (FOLDS_ON_THREADS,) if "cross_validate" in abilities.jobs else ()
        return Description(abilities.language, abilities.versions, self._fingerprint, threading)

    def stages(self, method: Method) -> tuple[str, ...]:
        return tuple(
            stage
            for stage in super().stages(method)
            if self._abilities.can("cross_validate" if stage == "predict" else stage, method)
        )

    def tolerance(self, size: int) -> float:
        return self._abilities.tolerance

    def preprocess(self, recording: Recording, method: Method) -> Trials:
        data, onsets = recording.data, recording.onsets
        window = {
            "sfreq": float(recording.sfreq),
            "length": int(recording.length),
            "offset": int(recording.offset),
        }
        with self._run("preprocess", method, window, data=data, onsets=onsets) as job:
            if not job.has("kept.npy"):
                signals = job.array("trials", len(onsets), len(data), None)
                return Trials(signals, np.arange(len(onsets)))
            signals = job.array("trials", None, len(data), None)
            kept = job.indices("kept", len(signals), len(onsets))
            if (np.diff(kept) <= 0).any():
                job.fail("wrote a kept.npy that does not rise; trials must stay in time order.")
            return Trials(signals, kept)

    def encode(self, trials: Floats, method: Method) -> Floats:
        size = trials.shape[1] * (method.lags + 1)
        changes = {}
        if method.lags and "lags" not in self._abilities.options:
            trials, changes = embed_lags(trials, method.lags), {"lags": 0}
        with self._run("encode", method, changes, trials=trials) as job:
            return job.array("covariances", len(trials), size, size)

    def whiten(self, covariances: Floats, method: Method) -> Floats:
        with self._run("whiten", method, {}, covariances=covariances) as job:
            return job.array("whitener", None, covariances.shape[-1])

    def fit(self, covariances: Floats, labels: Ints, method: Method) -> Floats:
        classes = int(labels.max()) + 1
        counts = {"classes": classes}
        with self._run("fit", method, counts, covariances=covariances, labels=labels) as job:
            return job.array("means", classes, *covariances.shape[1:])

    def distances(self, means: Floats, covariances: Floats, method: Method) -> Floats:
        with self._run("distances", method, {}, means=means, covariances=covariances) as job:
            return job.array("distances", len(covariances), len(means))

    def cross_validate(
        self,
        covariances: Floats,
        labels: Ints,
        folds: Ints,
        method: Method,
        *,
        threading: str = FOLDS_ON_THREADS,
        matched: bool = False,
    ) -> CrossValidation:
        classes, count, size = int(labels.max()) + 1, int(folds.max()) + 1, covariances.shape[-1]
        counts = {"classes": classes, "folds": count}
        arrays: dict[str, Any] = {"covariances": covariances, "labels": labels, "folds": folds}
        with self._run("cross_validate", method, counts, **arrays) as job:
            whiteners, sizes = None, [size] * count
            if method.recenter is not None:
                whiteners = [job.array(f"whitener_{fold}", None, size) for fold in range(count)]
                sizes = [len(whitener) for whitener in whiteners]
            result = job.result()
            seconds, converged = result.get("seconds"), result.get("converged", True)
            if not _is_number(seconds):
                _refuse(job, "seconds", "a number, 0 or more", seconds)
            if not isinstance(converged, bool):
                _refuse(job, "converged", "true or false", converged)
            return CrossValidation(
                distances=job.array("distances", len(labels), classes),
                predicted=job.indices("predicted", len(labels), classes),
                means=[job.array(f"means_{fold}", classes, p, p) for fold, p in enumerate(sizes)],
                whiteners=whiteners,
                seconds=float(result["seconds"]),
                converged=converged,
            )

    def close(self) -> None:
        self._program.close()

    def _run(
        self, stage: str, method: Method, extra: dict[str, Any], **arrays: Floats | Ints
    ) -> AbstractContextManager[Job]:
        if not self._abilities.can(stage, method):
            raise EngineError(f"{self._program.name} has no {stage} job for these settings.")
        settings = method.as_json()
        settings["band_low"], settings["band_high"] = settings.pop("band")
        settings["rate_up"], settings["rate_down"] = method.rate.as_integer_ratio()
        del settings["rate"]
        return self._program.run(stage, {"threads": self._threads, **settings, **extra}, **arrays)


class CommandEngine(ProgramEngine):
    """`cmd:COMMAND`. The command is split as a shell would, but no shell runs it."""

    def __init__(self, threads: int, command: str) -> None:
        arguments = _split(command)
        executable = shutil.which(arguments[0])
        if executable is None:
            raise InputError(
                f"cmd:{command} cannot be run: {arguments[0]} is not an executable file or a "
                "program on PATH. For a script, put its interpreter first."
            )
        named = [executable, *arguments[1:], *(word.partition("=")[2] for word in arguments[1:])]
        # os.path.isfile, unlike Path's, says no to a word that is too long to be a path.
        files = [Path(word) for word in named if os.path.isfile(word)]  # noqa: PTH113
        program = Program(f"`{command}`", arguments, os.environ)
        super().__init__(threads, program, digest(arguments, files))


def digest(words: Sequence[str], files: Iterable[Path]) -> str:
    """SHA-256 of the words and of the files' content."""
    total = hashlib.sha256(json.dumps(words).encode())
    for path in files:
        if os.access(path, os.R_OK):
            with path.open("rb") as file:
                total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


def _split(command: str) -> list[str]:
    try:
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise InputError(f"cmd:{command} cannot be split into words: {error}.") from error
    if not words:
        raise InputError('cmd: needs a command after it, such as "cmd:julia mine.jl".')
    # Inside the quotes that the command needs, the user's shell has left ~ as it is.
    return [os.path.expanduser(word) for word in words]  # noqa: PTH111


def _read_abilities(job: Job) -> Abilities:
    result = job.result()
    for key in result.keys() - {"stages", "options", "tolerance", "language", "versions"}:
        job.fail(f'wrote "{key}" in result.json, which the protocol does not have.')
    jobs, options = result.get("stages", []), result.get("options", [])
    tolerance, versions = result.get("tolerance", DEFAULT_TOLERANCE), result.get("versions", {})
    if not (jobs and _is_among(jobs, tuple(NEEDS))):
        _refuse(job, "stages", f"a list of one or more of {', '.join(NEEDS)}", jobs)
    if "cross_validate" in jobs and not {"fit", "distances"} <= set(jobs):
        job.fail('lists "cross_validate" without "fit" and "distances", by which it is checked.')
    if not _is_among(options, OPTIONS):
        _refuse(job, "options", f"a list of some of {', '.join(OPTIONS)}", options)
    if not (_is_number(tolerance) and tolerance > 0):
        _refuse(job, "tolerance", "a positive number", tolerance)
    if not isinstance(versions, dict):
        _refuse(job, "versions", "an object of names and versions", versions)
    return Abilities(
        jobs=tuple(jobs),
        options=tuple(options),
        tolerance=float(tolerance),
        language=str(result.get("language", "Command")),
        versions={name: str(version) for name, version in versions.items()},
    )


def _is_among(value: Any, choices: tuple[str, ...]) -> bool:
    return isinstance(value, list) and all(item in choices for item in value)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf


def _refuse(job: Job, key: str, expected: str, found: Any) -> NoReturn:
    job.fail(f'must give "{key}" in result.json as {expected}, not {json.dumps(found)}.')
