"""The `julia-stdlib` engine: julia_env/stdlib/, run as a program that serves job folders."""

from harness.engines.command import ProgramEngine
from harness.engines.contract import Setup
from harness.engines.julia.find import find_julia, julia_sources
from harness.engines.julia.runner import julia_command, julia_program
from harness.engines.julia.warm_up import warm_up
from harness.engines.loaded import digest


class JuliaStdlibEngine(ProgramEngine):
    def __init__(self, setup: Setup) -> None:
        sources = julia_sources()
        # No package of the user's can stand in for the standard library.
        variables = {"JULIA_LOAD_PATH": "@stdlib", "OPENBLAS_NUM_THREADS": "1"}
        command, script = julia_command(find_julia()), sources / "stdlib" / "main.jl"
        program = julia_program(command, setup.threads, script, variables=variables)
        files = sorted([*sources.glob("stdlib/*.jl"), *sources.glob("runner/*.jl")])
        super().__init__(setup, program, digest([], files))
        warm_up(self, setup)
