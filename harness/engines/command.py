"""Engines that are programs in any language, driven through job folders."""

import json
import math
import os
import shlex
import shutil
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.engines.contract import Description, Engine, Folds, Setup
from harness.engines.folds import FOLDS_ON_THREADS, CrossValidation, tested_in_each
from harness.engines.geometry import of_program
from harness.engines.geometry.entries import FUNCTIONS, Entry
from harness.engines.jobs import PROTOCOL, Job, Program, split_values
from harness.engines.loaded import digest
from harness.engines.pipelines import contract as pipelines
from harness.engines.pipelines.contract import FIT_PREDICT
from harness.engines.pipelines.named_arrays import arguments_of, outputs_of
from harness.errors import EngineError, InputError
from harness.steps.base.conventions import Conventions
from harness.steps.base.promise import ASSUMED, Promise
from harness.steps.base.signature import TEST, Signature, Values

_ALL_FOLDS = "cross_validate"
_DESCRIBED = (
    *("stages", "options", "tolerance", "language", "versions"),
    *("metrics", "sizes", "conventions"),
)
_MOST_FOLDERS = 500


class ProgramEngine(Engine):
    """An engine whose steps are jobs. A job has its step's name, and a file for each array."""

    def __init__(self, setup: Setup, program: Program, fingerprint: str) -> None:
        super().__init__(setup)
        self._threads, self._program = setup.threads, program
        with self._job("describe", {}) as job:
            self.description = _read_description(job, setup, fingerprint)
            self._described = job.result()

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return list(of_program.entries(self._program, self._described, signatures, metrics))

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        with self._job(entry.function, of_program.request(entry, given)) as job:
            return of_program.result(job, signature)

    def compute(self, step: Signature, given: Values) -> Values:
        with self._job(step.name, given) as job:
            return job.outputs(step, given)

    def cross_validate(self, request: Folds) -> CrossValidation:
        # The protocol has a fold for every trial, so those that are never tested get one too.
        count = len(tested_in_each(request.folds))
        return self._run_folds(request, np.where(request.folds < 0, count, request.folds))

    def _run_folds(self, request: Folds, sent_folds: Ints | None = None) -> CrossValidation:
        """Run the `cross_validate` job. sent_folds: what the program gets for `request.folds`."""
        folds = request.folds if sent_folds is None else sent_folds
        masks = tested_in_each(request.folds)
        outputs: list[Values] = [{} for _ in masks]
        with self._job(_ALL_FOLDS, request.values | {"folds": int(folds.max()) + 1}, folds) as job:
            for step in request.steps:
                for name in step.outputs:
                    for of_fold, found in zip(
                        outputs, _by_fold(job, step, name, masks), strict=True
                    ):
                        of_fold[name] = found
            result = job.result()
            seconds, converged = result.get("seconds"), result.get("converged", True)
            if not _is_number(seconds):
                _refuse(job, "seconds", "a number, 0 or more", seconds)
            if not isinstance(converged, bool):
                _refuse(job, "converged", "true or false", converged)
        return CrossValidation(request.folds, outputs, float(result["seconds"]), converged)

    def run_pipeline(self, source: pipelines.Source, job: pipelines.Job) -> pipelines.FoldTrace:
        settings = {"classes": len(job.layout.classes), "sfreq": job.layout.sfreq}
        with self._job(FIT_PREDICT, arguments_of(job) | settings) as done:
            result = done.result() if done.has("result.json") else {}
            names, seconds = result.get("arrays", []), result.get("seconds", 0)
            if not (isinstance(names, list) and all(map(_is_array_name, names))):
                _refuse(done, "arrays", "a list of names, of letters, digits and _", names)
            if not _is_number(seconds):
                _refuse(done, "seconds", "a number, 0 or more", seconds)
            names += [name for name in pipelines.ANSWERS if done.has(f"{name}.npy")]
            returned = done.array("predicted"), {name: done.array(name) for name in names}
            try:
                return pipelines.FoldTrace(outputs_of(returned, job), float(seconds))
            except EngineError as error:
                done.fail(str(error).removeprefix("it "))

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        settings, arrays = split_values({"threads": self._threads, **self.handed(step, given)})
        request = {"protocol": PROTOCOL, "stage": step.name, **settings}
        loads = [f"np.load(job + '/{name}.npy')" for name in step.outputs]
        found = f"np.hstack([{', '.join(loads)}])" if step.joined else loads[0]
        return arrays, (
            "job = tempfile.mkdtemp()\n"
            f"with open(job + '/job.json', 'w') as file:\n"
            f"    json.dump({request!r}, file, indent=1)\n"
            f"for name in {list(arrays)!r}:\n"
            "    np.save(f'{job}/{name}.npy', np.ascontiguousarray(case[name], '<f8'))\n"
            f"command = {list(self._program.arguments)!r}\n"
            f"subprocess.run([*command, job], cwd={str(Path.cwd())!r}, input=b'', check=True)\n"
            f"found = {found}"
        )

    def _job(
        self, name: str, given: Values, folds: Ints | None = None
    ) -> AbstractContextManager[Job]:
        """Run a job. `folds` is passed apart, since a setting has that name too."""
        settings, arrays = split_values({"threads": self._threads, **given})
        if folds is not None:
            arrays["folds"] = folds
        return self._program.run(name, settings, arrays)


def _by_fold(job: Job, step: Signature, name: str, masks: list[Mask]) -> list[Floats]:
    """Read one output of `cross_validate` for each fold. Those on test trials share one file."""
    if step.rows != TEST:
        return [job.array(f"{name}_{fold}") for fold in range(len(masks))]
    whole = job.array(name)
    if whole.shape[:1] != masks[0].shape:
        job.fail(f"wrote a {name}.npy of shape {whole.shape}, not one row per trial.")
    return [whole[tested] for tested in masks]


class CommandEngine(ProgramEngine):
    """`cmd:COMMAND`. The command is split as a shell would, but no shell runs it."""

    def __init__(self, setup: Setup, command: str) -> None:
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
        files += [beside for file in files for beside in _sources_beside(file)]
        program = Program(f"`{command}`", arguments, os.environ)
        super().__init__(setup, program, digest(arguments, files))


def _sources_beside(script: Path) -> list[Path]:
    """List the files of a script's language under its folder, since it may load any of them."""
    found = []
    if script.suffix[1:].isalpha():
        for folder, folders, names in islice(os.walk(script.parent), _MOST_FOLDERS):
            skipped = (".", "site-packages", "node_modules")
            folders[:] = sorted(name for name in folders if not name.startswith(skipped))
            found += [Path(folder, name) for name in sorted(names) if name.endswith(script.suffix)]
    return found


def _split(command: str) -> list[str]:
    try:
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise InputError(f"cmd:{command} cannot be split into words: {error}.") from error
    if not words:
        raise InputError('cmd: needs a command after it, such as "cmd:julia mine.jl".')
    # Inside the quotes that the command needs, the user's shell has left ~ as it is.
    return [os.path.expanduser(word) for word in words]  # noqa: PTH111


def _read_description(job: Job, setup: Setup, fingerprint: str) -> Description:
    """Check the answer to the `describe` job, and return it."""
    result = job.result()
    optional = [step.name for step in setup.steps if step.optional]
    declared = read_declared(job, "result.json", {"language": "Command"} | result, optional)
    jobs, options = result.get("stages", []), result.get("options", [])
    known_jobs = dict.fromkeys(
        [*(step.name for step in setup.steps), _ALL_FOLDS, FIT_PREDICT, *FUNCTIONS]
    )
    known_options = dict.fromkeys(option for step in setup.steps for option in step.options)
    known_options["weights"] = None
    if not (jobs and _is_among(jobs, list(known_jobs))):
        _refuse(job, "stages", f"a list of one or more of {', '.join(known_jobs)}", jobs)
    for name in optional:
        if not isinstance(result.get(name, False), bool):
            _refuse(job, name, "true or false", result[name])
        jobs += [name] if result.get(name) else []
    # Any classifier's step on the test trials may stand for that of the plain method.
    has_test_step = any(
        step.rows == TEST and step.name in jobs
        for step in setup.steps
        if not (step.default or step.optional)
    )
    checked_by = [
        step.name
        for step in setup.plain[1]
        if not (step.default or (step.rows == TEST and has_test_step))
    ]
    if _ALL_FOLDS in jobs and not set(checked_by) <= set(jobs):
        missing = " and ".join(map(json.dumps, checked_by))
        job.fail(f'lists "{_ALL_FOLDS}" without {missing}, by which it is checked.')
    if not _is_among(options, list(known_options)):
        _refuse(job, "options", f"a list of some of {', '.join(known_options)}", options)
    return Description(
        steps={name: tuple(options) for name in jobs if name != _ALL_FOLDS},
        threading=(FOLDS_ON_THREADS,) if _ALL_FOLDS in jobs else (),
        fingerprint=fingerprint,
        **declared,
    )


def read_declared(
    job: Job, file: str, result: dict[str, Any], optional: list[str]
) -> dict[str, Any]:
    """Return the fields `language`, `versions`, `promise` and `conventions` of a `Description`.

    result: the content of that file. optional: the steps that it may have as keys.
    """
    for key in result.keys() - {*_DESCRIBED, *optional}:
        job.fail(f'wrote "{key}" in {file}, which the protocol does not have.')
    tolerance, versions = result.get("tolerance", ASSUMED.norm), result.get("versions", {})
    if not (_is_number(tolerance) and tolerance > 0):
        _refuse(job, "tolerance", "a positive number", tolerance, file)
    if not isinstance(versions, dict):
        _refuse(job, "versions", "an object of names and versions", versions, file)
    try:
        conventions = Conventions.read(result.get("conventions", {}))
    except ValueError as error:
        raise InputError(f'"conventions" in {file} {error}.') from None
    return {
        "language": str(result["language"]),
        "versions": {name: str(version) for name, version in versions.items()},
        "promise": Promise(float(tolerance)),
        "conventions": conventions,
    }


def _is_among(value: Any, choices: list[str]) -> bool:
    return isinstance(value, list) and all(item in choices for item in value)


def _is_array_name(value: Any) -> bool:
    return isinstance(value, str) and value.isidentifier()


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf


def _refuse(job: Job, key: str, expected: str, found: Any, file: str = "result.json") -> NoReturn:
    job.fail(f'must give "{key}" in {file} as {expected}, not {json.dumps(found)}.')
