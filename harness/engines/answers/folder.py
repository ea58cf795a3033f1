"""Read an export that has been filled in: find the job for some inputs, and its answer."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from harness.engines.answers.export import (
    MANIFEST,
    MAT_INPUTS,
    Listed,
    Request,
    file_digest,
    read_manifest,
)
from harness.engines.jobs import ERROR, UNSUPPORTED, Job
from harness.engines.loaded import digest
from harness.engines.matlab.notation import checked_outputs, read_mat
from harness.errors import EngineError, InputError, UnsupportedError
from harness.steps.base.signature import Signature, Values

DECLARATION, MAT_OUTPUTS = "describe.json", "outputs.mat"
# How a complaint begins if a job was neither answered nor declined.
NO_ANSWER = "there is no answer"
# Inputs that another processor computes again differ from the exported ones by their rounding.
_SAME_BUT_FOR_ROUNDING = 1e-12


class Answers:
    """An export, with whatever has been written into it.

    command, about: as its `ExportWriter` had them. jobs: by their folders' names.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        manifest = read_manifest(self.folder)
        self.command, self.about = manifest["command"], manifest["about"]
        self.jobs: dict[str, Listed] = {job.name: job for job in manifest["jobs"]}
        self._files = manifest["files"]
        self._by_form = defaultdict(list)
        for job in self.jobs.values():
            self._by_form[job.form].append(job)

    def has_reply(self, job: Listed) -> bool:
        """Whether a program left anything in the job, if only that it does not have it."""
        return any(path.exists() for path in self._replies(job))

    def is_answered(self, job: Listed) -> bool:
        """Whether a program left any output or an error in the job, and did not decline it."""
        return self.has_reply(job) and not self._job(job).has(UNSUPPORTED)

    def check_inputs(self) -> None:
        """Raise `InputError` unless every answer stands beside the inputs that were exported."""
        for stray in sorted(self.folder.glob("*/job.json")):
            if stray.parent.name not in self.jobs:
                raise InputError(
                    f"{stray.parent} is not a job of this export. Keep each export in a folder of "
                    "its own, and its jobs under their own names."
                )
        for job in filter(self.is_answered, self.jobs.values()):
            if not self._is_as_exported(job):
                raise InputError(
                    f"The inputs in {self.folder / job.name} are not those that were exported, so "
                    "its answer is refused. Export again, and add only the outputs to each job."
                )

    def fingerprint(self) -> str:
        """Return a digest of the manifest, the declaration and every answer."""
        files = [self.folder / name for name in (MANIFEST, DECLARATION, *self._files)]
        return digest(
            [], files + [path for job in self.jobs.values() for path in self._replies(job)]
        )

    def find(self, stage: str, given: Values) -> Listed | None:
        """Return the job that has these inputs, or None if none was exported."""
        request = Request.of(stage, given)
        alike, wanted = self._by_form[request.form], request.digest
        for job in alike:
            if job.digest == wanted:
                return job
        gaps = {job.name: self._gap(job, request) for job in alike}
        nearest = min(alike, key=lambda job: gaps[job.name], default=None)
        return nearest if nearest and gaps[nearest.name] <= _SAME_BUT_FOR_ROUNDING else None

    def as_exported(self, stage: str, given: Values, case: str) -> Values:
        """Return the arrays that a case had in the export, or nothing if it had these.

        Another processor may make an ill-conditioned case with other digits.
        """
        request = Request.of(stage, given)
        alike, wanted = self._by_form[request.form], request.digest
        named = [job for job in alike if job.case == case and self.is_answered(job)]
        if not named or any(job.digest == wanted for job in alike):
            return {}
        job = self._job(named[0])
        return {name: job.array(name).astype(array.dtype) for name, array in request.arrays.items()}

    def outputs(self, signature: Signature, given: Values) -> Values:
        """Return the checked answer to these inputs.

        Raises `UnsupportedError` if there is none, and `EngineError` if it cannot be used.
        """
        listed = self.find(signature.name, given)
        if listed is None:
            raise UnsupportedError(f"{NO_ANSWER}, since these inputs were not exported.")
        if not self.has_reply(listed):
            raise UnsupportedError(f"{NO_ANSWER} in {listed.name}.")
        job = self._job(listed)
        job.raise_what_it_reports()
        if not job.has(MAT_OUTPUTS):
            return job.outputs(signature, given)
        if any(job.has(f"{name}.npy") for name in listed.outputs):
            job.fail(f"wrote its answer both in {MAT_OUTPUTS} and as .npy. Remove one.")
        try:
            variables = read_mat(job.folder / MAT_OUTPUTS)
        except Exception as error:  # SciPy raises many kinds.
            job.fail(f"wrote an {MAT_OUTPUTS} that cannot be read ({error}). Save it with -v7.")
        if not variables.keys() & set(listed.outputs):
            job.fail(f"wrote no variable `{listed.outputs[0]}` in {MAT_OUTPUTS}.")
        try:
            return checked_outputs(signature, given, variables)
        except EngineError as error:
            job.fail(str(error).removeprefix("it "))

    def _job(self, job: Listed) -> Job:
        return Job(self.folder / job.name, f"the program, in {job.name},")

    def _replies(self, job: Listed) -> list[Path]:
        """Return the paths of all that a program may write in reply to a job."""
        names = [*(f"{name}.npy" for name in job.outputs), MAT_OUTPUTS, ERROR, UNSUPPORTED]
        return [self.folder / job.name / name for name in names]

    def _is_as_exported(self, listed: Listed) -> bool:
        job = self._job(listed)
        try:
            settings = json.loads((job.folder / "job.json").read_bytes())
            arrays = {name: job.array(name) for name in listed.inputs}
            found = Request.of(settings["stage"], settings | arrays).digest
        except (EngineError, OSError, ValueError, LookupError, TypeError):
            return False
        same_mat = not job.has(MAT_INPUTS) or file_digest(job.folder / MAT_INPUTS) == listed.mat
        return found == listed.digest and same_mat

    def _gap(self, listed: Listed, request: Request) -> float:
        """Return how far a job's arrays are from a request's, as a share of their largest entry."""
        job, gaps = self._job(listed), [0.0]
        for name, wanted in request.arrays.items():
            try:
                gap = np.abs(job.array(name) - wanted).max(initial=0)
            except (EngineError, ValueError):  # The job is gone, or has been changed.
                return np.inf
            gaps.append(gap / (np.abs(wanted).max(initial=0) or 1))
        return float(np.nan_to_num(np.max(gaps), nan=np.inf))
