"""Start Julia on a script that serves jobs."""

import os
from collections.abc import Mapping
from pathlib import Path

from harness.engines.jobs import Program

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
