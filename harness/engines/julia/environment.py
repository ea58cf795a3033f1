"""Choose the Julia project that holds Eegle, and the way in which a worker reaches it."""

import os
import shlex
import shutil
import tempfile
import time
from pathlib import Path

from harness.engines.julia.adapter import build_adapter, pythoncall_obstacle
from harness.engines.julia.downloads import julia_cache
from harness.engines.julia.embedding import EXE, PROJECT, load_eegle
from harness.engines.julia.find import version_of, version_text
from harness.engines.julia.install import julia_for, own_project
from harness.engines.julia.libraries import load_julias_libraries
from harness.engines.julia.logs import quoted
from harness.engines.julia.notation import literal
from harness.engines.julia.project import EegleStart, Launch, read_project
from harness.engines.julia.runner import PROJECT_ONLY
from harness.engines.process import WorkerProcess
from harness.errors import DownloadError, EngineError, EngineUnavailableError

_OWN_PROJECT = "name a Julia project that has Eegle, as in eegle@PROJECT"


def prepare_worker(worker: WorkerProcess, project: str = "") -> EegleStart:
    """Compile the adapter, and load it into the new worker if juliacall can do that.

    If juliacall is tried and fails, the worker is closed, since Julia cannot be unloaded.
    """
    julia, remedy = find_environment(project)
    try:
        script = build_adapter(julia)
    except DownloadError as error:
        raise EngineUnavailableError(f"Eegle.jl did not start: {error}. {remedy}") from None
    since = time.time()
    obstacle = pythoncall_obstacle(julia) or _embed(worker, julia, script)
    return EegleStart(julia.command, dict(julia.variables), str(script), obstacle, remedy, since)


def find_environment(project: str = "") -> tuple[Launch, str]:
    """Return the Julia and the project to use, and what to do if Eegle does not load from them.

    That is the given project, or the one of juliacall's variables, or else ours in the cache,
    which is installed on first use.
    """
    executable = os.environ.get(EXE)
    try:
        if project:
            julia = _users(executable or str(julia_for(Path(project))), project, PROJECT_ONLY)
        elif executable and os.environ.get(PROJECT):
            julia = _users(executable, os.environ[PROJECT], {})
        elif executable or os.environ.get(PROJECT):
            raise EngineUnavailableError(
                f"only one of {EXE} and {PROJECT} is set. Set both, or none."
            )
        else:
            julia = own_project()
            return julia, f"Delete {julia.project} to install it again."
    except DownloadError as error:
        if project:
            raise EngineUnavailableError(str(error)) from error
        raise EngineUnavailableError(
            f"Eegle.jl is not installed, and cannot be installed now: {error}. "
            f"Installing needs internet access, once. You can also {_OWN_PROJECT}."
        ) from error
    return julia, _remedy(julia)


def _users(executable: str, project: str, variables: dict[str, str]) -> Launch:
    found = version_of(executable)
    if isinstance(found, str):
        raise EngineUnavailableError(f"{EXE} is {executable}, which {found}.")
    return Launch(executable, found, Path(project), variables)


def _remedy(julia: Launch) -> str:
    """Return the command that is most likely to make Eegle load from a user's project."""
    made_for = julia.manifest.get("julia_version", f"{julia.release}.")
    if not made_for.startswith(f"{julia.release}."):
        return (
            f"The project was made for Julia {made_for}, and {julia.executable} is now "
            f"{version_text(julia.version)}. Run: {_pkg_command(julia, 'update()')}"
        )
    declared = read_project(julia.project)
    if "Eegle" not in [declared.get("name"), *declared.get("deps", {})]:
        add = _pkg_command(julia, 'add("Eegle")')
        return f"{julia.project} does not list Eegle. Run: {add}"
    return f"If a package is missing, run: {_pkg_command(julia, 'instantiate()')}"


def _pkg_command(julia: Launch, call: str) -> str:
    words = [julia.executable, f"--project={julia.project}", "-e", f"import Pkg; Pkg.{call}"]
    return shlex.join(words)


def _embed(worker: WorkerProcess, julia: Launch, script: Path) -> str:
    """Load Julia and the adapter into the worker. Return why that failed, or "" if it did not."""
    code = f"include({literal(str(script))})"
    with tempfile.NamedTemporaryFile(prefix="eegle-", suffix=".log") as log:
        try:
            load_julias_libraries(worker, julia.executable, str(julia.project))
            settings = {EXE: julia.executable, PROJECT: str(julia.project), **julia.variables}
            worker.call(load_eegle, settings, code, log.name)
        except EngineError as error:
            worker.close()
            reason = quoted(_kept(Path(log.name))) or f": {str(error).rstrip('.')}"
            return f"Eegle did not load inside Python{reason}"
    return ""


def _kept(log: Path) -> Path:
    """Copy a temporary log to where it lasts."""
    try:
        return Path(shutil.copyfile(log, julia_cache() / "eegle-start.log"))
    except OSError:
        return Path(shutil.copyfile(log, f"{log}.txt"))
