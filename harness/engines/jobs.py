"""Job folders, and the program that serves them. docs/job-protocol.md is the specification."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from harness.arrays import Floats, Ints
from harness.engines.posix import ending
from harness.engines.printed import TAIL_BYTES, OutputTail
from harness.errors import EngineError, InputError, UnsupportedError
from harness.steps.base.signature import Signature, Values

PROTOCOL = 1
ERROR, UNSUPPORTED = "error.txt", "unsupported.txt"
LONGEST_PAUSE = 0.005


def split_values(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the values that go into job.json, in its flat form, and those that are arrays."""
    settings, arrays = {}, {}
    for key, value in given.items():
        if isinstance(value, np.ndarray):
            arrays[key] = value
        elif isinstance(value, tuple):
            settings[f"{key}_low"], settings[f"{key}_high"] = value
        elif isinstance(value, Fraction):
            settings[f"{key}_up"], settings[f"{key}_down"] = value.as_integer_ratio()
        else:
            settings[key] = int(value) if isinstance(value, bool) else value
    return settings, arrays


def write_job(
    folder: Path, stage: str, settings: Mapping[str, Any], arrays: Mapping[str, Floats | Ints]
) -> None:
    """Write job.json and the input arrays into a folder."""
    request = {"protocol": PROTOCOL, "stage": stage, **settings}
    text = json.dumps(request, indent=1, ensure_ascii=False) + "\n"
    (folder / "job.json").write_text(text, "utf-8", errors="surrogateescape")
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", np.ascontiguousarray(array, dtype="<f8"))


class Job:
    """One job's folder, from which the program's outputs are read and checked.

    subject: how a complaint begins. printed: what the program prints, if that is known.
    """

    def __init__(self, folder: Path, subject: str, printed: OutputTail | None = None) -> None:
        self.folder, self._subject, self._printed = folder, subject, printed

    def fail(self, problem: str) -> NoReturn:
        """Raise `EngineError`. problem: a sentence about the program, without its subject."""
        tail = self._printed.text() if self._printed else ""
        raise EngineError(f"{self._subject} {problem}{tail}")

    def raise_what_it_reports(self) -> None:
        """Raise `UnsupportedError` if it declined the job, or `EngineError` for its error."""
        if self.has(UNSUPPORTED):
            reason = self._text(UNSUPPORTED)
            declined = f"{self._subject} wrote {UNSUPPORTED}"
            raise UnsupportedError(f"{declined}: {reason}" if reason else f"{declined}.")
        if self.has(ERROR):
            self.fail(f"reported: {self._text(ERROR)}")

    def _text(self, name: str) -> str:
        with (self.folder / name).open(encoding="utf-8", errors="replace") as file:
            return file.read(TAIL_BYTES).strip()

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def array(self, name: str) -> Floats:
        """Return NAME.npy as float64."""
        file = f"{name}.npy"
        if not self.has(file):
            self.fail(f"did not write {file}.")
        try:
            # Mapping checks the header against the file's size before anything is allocated.
            stored = np.lib.format.open_memmap(self.folder / file, mode="r")
        except Exception as error:  # a bad header raises many kinds
            self.fail(f"wrote a {file} that is not a whole .npy array of numbers: {error}.")
        if stored.dtype.kind not in "fiu":
            self.fail(f"wrote {stored.dtype} values in {file}, where real numbers are expected.")
        return np.array(stored, dtype=np.float64, order="C")

    def outputs(self, step: Signature, given: Values) -> Values:
        """Return the checked outputs of a step or a geometry function."""
        outputs = {}
        for name, output in step.outputs.items():
            # A program that keeps every trial need not list them.
            if not output.subset or self.has(f"{name}.npy"):
                array = self.array(name)
                # Few .npy writers can write an array with no axes.
                outputs[name] = array.reshape(()) if not output.axes and array.size == 1 else array
        try:
            return step.checked(given, outputs)
        except EngineError as error:
            self.fail(str(error).removeprefix("it "))

    def result(self, file: str = "result.json") -> dict[str, Any]:
        """Return the object in a JSON file."""
        if not self.has(file):
            self.fail(f"did not write {file}.")
        try:
            result = json.loads((self.folder / file).read_bytes())
        except (OSError, ValueError) as error:
            self.fail(f"wrote a {file} that is not JSON: {error}.")
        if not isinstance(result, dict):
            self.fail(f"wrote a {file} that is not a JSON object.")
        return result


class Program:
    """A command that is started for each job, or kept if it asks to stay alive.

    It ends with the engine's worker, which also removes its temporary files.
    """

    def __init__(self, name: str, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self.name, self.arguments, self._environment = name, arguments, environment
        self.output = OutputTail()
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def running(self) -> bool:
        """Whether it has stayed alive since its last job."""
        return self._process is not None and self._process.poll() is None

    def stop(self) -> None:
        """End it, so that the next job starts it again."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    @contextmanager
    def run(
        self,
        stage: str,
        settings: Mapping[str, Any],
        arrays: Mapping[str, Floats | Ints] | None = None,
        add_files: Callable[[Path], None] | None = None,
    ) -> Iterator[Job]:
        """Run one job. Its folder lasts as long as the `with` block.

        add_files: writes further inputs into the folder.
        """
        folder = Path(tempfile.mkdtemp(prefix=f"{stage}-"))
        job = Job(folder, f"{self.name}, in the {stage} job,", self.output)
        try:
            write_job(job.folder, stage, settings, arrays or {})
            if add_files:
                add_files(job.folder)
            self.output.clear()
            code = self._serve(job.folder)
            job.raise_what_it_reports()
            if code:
                job.fail(f"{ending(code)}.")
            yield job
        finally:
            shutil.rmtree(job.folder, ignore_errors=True)

    def _serve(self, folder: Path) -> int:
        """Return the exit code, or 0 if the program finished the job and stays alive."""
        if self._process is not None:
            inputs = set(folder.iterdir())
            with suppress(OSError):
                assert self._process.stdin is not None
                self._process.stdin.write(os.fsencode(folder) + b"\n")
            code = self._wait(self._process, folder)
            # A program may leave after any job, and then it has not seen this one.
            if code or set(folder.iterdir()) != inputs:
                return code
        return self._wait(self._start(folder), folder)

    def _start(self, folder: Path) -> "subprocess.Popen[bytes]":
        try:
            self._process = subprocess.Popen(
                [*self.arguments, str(folder)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=self.output.descriptor,
                stderr=self.output.descriptor,
                env=self._environment,
            )
        except OSError as error:
            raise InputError(
                f"{self.arguments[0]} cannot be run: {error.strerror}. "
                "For a script, put its interpreter first in the command."
            ) from error
        return self._process

    def _wait(self, process: "subprocess.Popen[bytes]", folder: Path) -> int:
        """Wait until the job is done or the program ends, and return what `_serve` does."""
        pause = LONGEST_PAUSE / 32
        while process.poll() is None:
            if (folder / "done").exists():
                return 0
            time.sleep(pause)
            pause = min(1.5 * pause, LONGEST_PAUSE)
        self._process = None
        return process.returncode
