"""Start Julia on a script that serves jobs, and stamp the code that it has loaded."""

import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from harness.engines.jobs import Program
from harness.engines.loaded import EDITED, digest, stamp

# With this load path, no package of the user's default environment can fill a gap in a project.
PROJECT_ONLY = {"JULIA_LOAD_PATH": os.pathsep.join(("@", "@stdlib"))}


def julia_command(executable: str | Path, project: str | Path = "") -> list[str]:
    """Return the start of a command that runs Julia without the user's startup.jl."""
    command = [str(executable), "--startup-file=no", "--history-file=no", "--color=no"]
    return [*command, f"--project={project}"] if project else command


def julia_program(
    command: list[str], threads: int, *script: str | Path, variables: Mapping[str, str]
) -> Program:
    """Return the program that runs a script, with its arguments, on this many threads."""
    arguments = [*command, f"--threads={threads}", *map(str, script)]
    return Program("Julia", arguments, {**os.environ, **variables})


def fingerprint(files: Iterable[Path], loaded_since: float) -> str:
    """Return a digest of these files, which Julia has loaded since the given time.

    If one was written meanwhile, either version may be running, so the digest matches no other.
    """
    stamps = {str(file): stamp(str(file), loaded_since) for file in files}
    if EDITED in stamps.values():
        return uuid.uuid4().hex
    return digest([*stamps, *stamps.values()], [])
