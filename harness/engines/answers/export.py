"""Write an export: a job folder for each case, and a list of them. docs/answers.md describes it."""

import hashlib
import json
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from harness.engines.jobs import split_values, write_job
from harness.engines.matlab.notation import cell, options_struct, to_matlab, write_mat
from harness.errors import HarnessError, InputError
from harness.steps.base.signature import Signature, Values

FORMAT = 1
MANIFEST, MAT_INPUTS = "export.json", "inputs.mat"
# The keys of job.json that have no bearing on the answer.
_REMARKS = ("protocol", "stage", "threads", "case")
_LONGEST_NAME = 80


class Request(NamedTuple):
    """What a job asks: its step or function, the settings in job.json, and the input arrays."""

    stage: str
    settings: Values
    arrays: Values

    @classmethod
    def of(cls, stage: str, given: Values) -> Self:
        settings, arrays = split_values(given)
        settings = {name: value for name, value in settings.items() if name not in _REMARKS}
        return cls(stage, settings, arrays)

    @property
    def form(self) -> str:
        """A digest of all but the numbers in the arrays."""
        # A tool that rewrites JSON may turn 8.0 into 8.
        settings = {
            name: float(value) if isinstance(value, int) else value
            for name, value in self.settings.items()
        }
        shapes = {name: np.atleast_1d(array).shape for name, array in self.arrays.items()}
        text = json.dumps([self.stage, settings, shapes], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def digest(self) -> str:
        digest = hashlib.sha256(self.form.encode())
        for name in sorted(self.arrays):
            digest.update(np.ascontiguousarray(self.arrays[name], dtype="<f8").data)
        return digest.hexdigest()


class Listed(NamedTuple):
    """A job's entry in the manifest.

    name: its folder's. case: as in job.json. inputs, outputs: the names of its arrays.
    form, digest: as in `Request`. mat: the digest of its inputs.mat.
    """

    name: str
    stage: str
    metric: str
    case: str
    inputs: list[str]
    outputs: list[str]
    form: str
    digest: str
    mat: str

    @property
    def files(self) -> list[str]:
        """The names of the files that the export put into its folder."""
        return ["job.json", MAT_INPUTS, *(f"{name}.npy" for name in self.inputs)]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return an export's manifest, with a `Listed` for each job. Raises `InputError`."""
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a folder that --export wrote: it has no {MANIFEST}.")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] != FORMAT:
            raise InputError(f"{folder} is of another version of the harness. Export again.")
        jobs = [Listed(**job) for job in manifest["jobs"]]
        return {key: manifest[key] for key in ("command", "about", "files")} | {"jobs": jobs}
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged ({error}). Export again.") from None


class ExportWriter:
    """Writes an export inside a `with` block, and takes it away again if that fails.

    about: what the command needs to judge the answers. It is saved in the manifest.
    """

    def __init__(self, folder: str | Path, command: str) -> None:
        self.folder, self._command = Path(folder).expanduser(), command
        self.about: dict[str, Any] = {}
        self.jobs: dict[str, Listed] = {}
        self._written: list[Path] = []

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if any(self.folder.iterdir()):
                _remove_unanswered(self.folder)
        except OSError as error:
            raise InputError(f"Cannot export to {self.folder}: {error.strerror}.") from None
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self._write_manifest()
            return
        _remove(self._written)
        if isinstance(error, OSError):
            raise HarnessError(f"Cannot write {self.folder}: {error.strerror}.") from error

    def add(self, signature: Signature, given: Values, case: str) -> str:
        """Write a job, unless an earlier one has the same inputs, and return its folder's name.

        case: what tells it from the other jobs of its step or function.
        """
        request = Request.of(signature.name, given)
        digest = request.digest
        if digest not in self.jobs:
            words = re.sub(r"[^a-z0-9]+", "-", case.lower())[:_LONGEST_NAME].strip("-")
            # With the digest in its name, a job cannot inherit the answer to other inputs.
            folder = self.new_path(f"{signature.name}-{words}-{digest[:8]}")
            folder.mkdir()
            settings = {"threads": 1, "case": case, **request.settings}
            write_job(folder, signature.name, settings, request.arrays)
            write_mat(folder / MAT_INPUTS, _mat_variables(signature, given))
            self.jobs[digest] = Listed(
                name=folder.name,
                stage=signature.name,
                metric=given.get("metric", "") if "metric" in signature.options else "",
                case=case,
                inputs=list(request.arrays),
                outputs=list(signature.outputs),
                form=request.form,
                digest=digest,
                mat=file_digest(folder / MAT_INPUTS),
            )
        return self.jobs[digest].name

    def new_path(self, name: str) -> Path:
        """Return the path for a file or folder that is to be part of the export."""
        self._written.append(self.folder / name)
        return self._written[-1]

    def _write_manifest(self) -> None:
        manifest = {
            "format": FORMAT,
            "command": self._command,
            "about": self.about,
            "files": [path.name for path in self._written if path.is_file()],
            "jobs": [job._asdict() for job in self.jobs.values()],
        }
        (self.folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n")


def _mat_variables(signature: Signature, given: Values) -> Values:
    """Return the arguments as a `.m` engine gets them, and the names that a loop needs."""
    apart = (*signature.keywords, *signature.instead)
    return {
        "field": (signature.functions or (signature.name,))[-1],
        "inputs": cell(name for name in signature.inputs if name not in apart),
        "outputs": cell(signature.outputs),
        "options": options_struct(signature, given),
        **{name: to_matlab(name, given[name]) for name in signature.inputs},
    }


def _remove_unanswered(folder: Path) -> None:
    """Remove an earlier export. Raises `InputError` if the folder holds anything else."""
    ours = set()
    if (folder / MANIFEST).is_file():
        manifest = read_manifest(folder)
        ours = {folder / name for name in (MANIFEST, *manifest["files"])}
        for job in manifest["jobs"]:
            ours |= {folder / job.name, *(folder / job.name / name for name in job.files)}
    for path in folder.rglob("*"):
        if path not in ours:
            raise InputError(
                f"{folder} holds {path.relative_to(folder)}, which no export wrote. Export to a "
                "new folder, so that no old answer is taken for a new one."
            )
    _remove(list(folder.iterdir()))


def _remove(paths: list[Path]) -> None:
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
