"""Job folders, and the program that serves them. docs/job-protocol.md is the specification."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from harness.arrays import Floats, Ints
from harness.errors import EngineError, InputError

PROTOCOL = 1
TAIL_BYTES = 2000
TAIL_LINES = 15
LONGEST_PAUSE = 0.005
EXIT_SECONDS = 2.0


class Job:
    """One folder, and what the program left in it."""

    def __init__(self, folder: Path, program: "Program", stage: str) -> None:
        self.folder, self._program, self._stage = folder, program, stage

    def fail(self, problem: str) -> NoReturn:
        tail = self._program.output_tail()
        ending = f"\nIts output ended with:\n{tail}" if tail else ""
        raise EngineError(f"{self._program.name}, in the {self._stage} job, {problem}{ending}")

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def array(self, name: str, *shape: int | None) -> Floats:
        """Read NAME.npy. None in `shape` allows any length."""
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
        if stored.ndim != len(shape) or any(
            wanted not in (None, found) for wanted, found in zip(shape, stored.shape, strict=True)
        ):
            expected = ", ".join("any" if length is None else str(length) for length in shape)
            self.fail(f"wrote a {file} of shape {stored.shape}, where ({expected}) is expected.")
        return np.array(stored, dtype=np.float64, order="C")

    def indices(self, name: str, length: int, limit: int) -> Ints:
        """Read NAME.npy as whole numbers from 0 to `limit` − 1."""
        values = self.array(name, length)
        if not np.isin(values, np.arange(limit)).all():
            self.fail(f"wrote values in {name}.npy that are not whole, from 0 to {limit - 1}.")
        return values.astype(np.int64)

    def result(self) -> dict[str, Any]:
        if not self.has("result.json"):
            self.fail("did not write result.json.")
        try:
            result = json.loads((self.folder / "result.json").read_bytes())
        except (OSError, ValueError) as error:
            self.fail(f"wrote a result.json that is not JSON: {error}.")
        if not isinstance(result, dict):
            self.fail("wrote a result.json that is not a JSON object.")
        return result


class Program:
    """A command that is started for each job, or kept if it asks to stay alive."""

    def __init__(self, name: str, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self.name, self._arguments, self._environment = name, arguments, environment
        self._scratch = tempfile.TemporaryDirectory(prefix="harness-", ignore_cleanup_errors=True)
        self._log = Path(self._scratch.name) / "output.log"
        self._log.touch()
        self._log_start = 0
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def run(
        self, stage: str, settings: Mapping[str, Any], **arrays: Floats | Ints
    ) -> Iterator[Job]:
        """Run one job. Its folder lasts as long as the `with` block."""
        job = Job(Path(tempfile.mkdtemp(prefix=f"{stage}-", dir=self._scratch.name)), self, stage)
        try:
            request = {"protocol": PROTOCOL, "stage": stage, **settings}
            (job.folder / "job.json").write_text(json.dumps(request, indent=1) + "\n")
            for name, array in arrays.items():
                np.save(job.folder / f"{name}.npy", np.ascontiguousarray(array, dtype="<f8"))
            self._log_start = self._log.stat().st_size
            code = self._serve(job.folder)
            if job.has("error.txt"):
                message = (job.folder / "error.txt").read_text("utf-8", errors="replace")
                job.fail(f"reported: {message.strip()[:TAIL_BYTES]}")
            if code:
                job.fail(f"{_ending(code)}.")
            yield job
        finally:
            shutil.rmtree(job.folder, ignore_errors=True)

    def output_tail(self) -> str:
        """The end of what the program printed during the current job."""
        with self._log.open("rb") as log:
            log.seek(max(self._log_start, self._log.stat().st_size - TAIL_BYTES))
            lines = log.read(TAIL_BYTES).decode(errors="replace").strip().splitlines()
        return "\n".join(f"  {line}" for line in lines[-TAIL_LINES:])

    def close(self) -> None:
        self._stop(EXIT_SECONDS)
        self._scratch.cleanup()

    def _serve(self, folder: Path) -> int:
        """Return the exit code, or 0 if the program finished the job and stays alive."""
        try:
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
        except BaseException:
            self._stop(0)
            raise

    def _start(self, folder: Path) -> "subprocess.Popen[bytes]":
        with self._log.open("ab") as log:
            try:
                self._process = subprocess.Popen(
                    [*self._arguments, str(folder)],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    env=self._environment,
                )
            except OSError as error:
                raise InputError(
                    f"{self._arguments[0]} cannot be run: {error.strerror}. "
                    "For a script, put its interpreter first in the command."
                ) from error
        return self._process

    def _wait(self, process: "subprocess.Popen[bytes]", folder: Path) -> int:
        pause = LONGEST_PAUSE / 32
        while (code := process.poll()) is None:
            if (folder / "done").exists():
                return 0
            time.sleep(pause)
            pause = min(1.5 * pause, LONGEST_PAUSE)
        self._stop(0)
        return code

    def _stop(self, patience: float) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        assert process.stdin is not None
        process.stdin.close()
        try:
            process.wait(patience)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _ending(code: int) -> str:
    if code > 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"
