"""The `julia-stdlib` engine: julia_env/stdlib/, run as a program that serves job folders."""

import os

from harness.engines.command import ProgramEngine
from harness.engines.contract import Setup
from harness.engines.jobs import Program
from harness.engines.julia.find import find_julia, julia_sources
from harness.engines.julia.warm_up import warm_up
from harness.engines.loaded import digest


class JuliaStdlibEngine(ProgramEngine):
    def __init__(self, setup: Setup) -> None:
        sources = julia_sources() / "stdlib"
        arguments = [
            str(find_julia()),
            "--startup-file=no",
            "--history-file=no",
            "--color=no",
            f"--threads={setup.threads}",
            str(sources / "main.jl"),
        ]
        # No package of the user's can stand in for the standard library.
        environment = {**os.environ, "JULIA_LOAD_PATH": "@stdlib", "OPENBLAS_NUM_THREADS": "1"}
        program = Program("Julia", arguments, environment)
        super().__init__(setup, program, digest([], sorted(sources.glob("*.jl"))))
        warm_up(self, setup)
