"""Call the functions of a `.m` file in Octave or MATLAB. harness_serve.m is the other side."""

import os
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from harness.engines.jobs import Program
from harness.engines.matlab.notation import cell, literal, read_mat, write_mat
from harness.engines.process import THREAD_VARIABLES
from harness.errors import EngineError, EngineUnavailableError, UnsupportedError

# The identifier of an error that says that a function does not have a case.
UNSUPPORTED = "harness:unsupported"
SERVER = Path(__file__).with_name("harness_serve.m")


class Called(NamedTuple):
    """What one call gave.

    outputs: in MATLAB's axes. A cell array is a list, and a struct is a dictionary.
    seconds: of the call alone, without reading and writing.
    warning: the last one that it gave, or "".
    """

    outputs: list[Any]
    seconds: float
    warning: str


def find_program(named: str = "") -> str:
    """Return the path of the program after `@`, or else of `HARNESS_OCTAVE` or Octave on PATH."""
    named = named or os.environ.get("HARNESS_OCTAVE", "")
    found = shutil.which(named) if named else shutil.which("octave-cli") or shutil.which("octave")
    if found:
        return str(Path(found).absolute())
    problem = f"{named} is not a program" if named else "Octave is not on PATH"
    raise EngineUnavailableError(
        f"{problem}. Install Octave (`apt install octave`, or conda-forge's `octave`), or name "
        "the program, as in my_engine.m@path/to/octave."
    )


def environment_for(program: str) -> dict[str, str]:
    """Return the variables with which a program starts."""
    prefix = Path(program).resolve().parent.parent
    # Unless its environment is active, conda's Octave finds its own library only with this one.
    home = {"OCTAVE_HOME": str(prefix)} if (prefix / "conda-meta").is_dir() else {}
    return {**os.environ, **home}


class Runner:
    """One Octave or MATLAB process with an engine file loaded. It starts with its first job."""

    def __init__(self, program: str, source: str, threads: int) -> None:
        self._source = source
        environment = environment_for(program) | {"HARNESS_ENGINE": source}
        environment |= dict.fromkeys(THREAD_VARIABLES, str(threads))
        # Neither program takes an argument after its code, so a shell passes the first job.
        command = f'HARNESS_JOB="$0" exec {shlex.join(_command(program))}'
        self.program = Program(Path(program).name, ["sh", "-c", command], environment)

    def describe(self) -> dict[str, Any]:
        """Load the file, and return what `harness_describe` finds.

        Its "path" has the folders that the file added to the search path, and its own.
        """
        reply = self._ask("describe", {})
        described, own = reply["described"], reply["own_path"].split(os.pathsep)
        added = [folder for folder in described["path"].split(os.pathsep) if folder not in own]
        here = Path(self._source).parent
        folders = [str(here / folder) for folder in ("", *added)]
        return described | {"path": list(dict.fromkeys(folders))}

    def call(self, field: str, inputs: Sequence[Any], outputs: int = 1) -> Called:
        """Call `engine.FIELD` on inputs that are in MATLAB's form, for this many outputs.

        Raises `EngineError`, with the user's file and line.
        """
        request = {"field": field, "inputs": cell(inputs), "outputs": float(outputs)}
        called = self._ask(field, request)["called"]
        return Called(called["outputs"], called["seconds"].item(), called["warning"])

    def _ask(self, name: str, request: dict[str, Any]) -> dict[str, Any]:
        def write_request(folder: Path) -> None:
            write_mat(folder / "request.mat", {"stage": name, **request})

        with self.program.run(name, {}, add_files=write_request) as job:
            if not job.has("reply.mat"):
                job.fail("ended without an answer.")
            reply = read_mat(job.folder / "reply.mat")
        if "error" not in reply:
            return reply
        error = reply["error"]
        if error["identifier"] == UNSUPPORTED:
            raise UnsupportedError(error["message"])
        raise EngineError(self._with_place(error, reply["own_path"]))

    def _with_place(self, error: dict[str, Any], own_path: str) -> str:
        """Return an error's message, with its line in the user's code and in the engine file."""
        own_folders = tuple(
            folder + os.sep for folder in own_path.split(os.pathsep) if folder != "."
        )
        frames = [
            (Path(file), int(line.item()))
            for file, line in zip(error["files"], error["lines"], strict=True)
            if file and line.item() > 0 and not file.startswith(own_folders)
        ]
        in_engine = [frame for frame in frames if frame[0].name == Path(self._source).name]
        places = dict.fromkeys(
            f"{file.name}, line {line}" for file, line in frames[:1] + in_engine[:1]
        )
        message = " ".join(error["message"].split())
        return f"{message} ({', from '.join(places)})" if places else message


def _command(program: str) -> list[str]:
    """Return the command that serves jobs, without the user's start-up file in Octave."""
    code = f"addpath({literal(str(SERVER.parent))}); {SERVER.stem}"
    if Path(program).name.lower().startswith("matlab"):
        return [program, "-batch", code]
    quiet = ["--no-init-file", "--no-history", "--no-window-system", "--quiet"]
    # A crash would otherwise leave a file of variables beside the user's.
    return [program, *quiet, "--eval", f"crash_dumps_octave_core(false); {code}"]
