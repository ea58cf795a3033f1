"""The Julia project that holds Eegle, and starting a worker in it."""

import os
import shutil
import tempfile
import tomllib
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from harness.engines.julia.downloads import julia_cache
from harness.engines.julia.embedding import EXE, PROJECT, load_eegle
from harness.engines.julia.find import version_of, version_text
from harness.engines.julia.install import own_project
from harness.engines.julia.libraries import load_julias_libraries
from harness.engines.julia.logs import quoted
from harness.engines.process import WorkerProcess
from harness.errors import DownloadError, EngineError, EngineUnavailableError
from harness.messages import announce

READY_REMEDY = f"set {EXE} and {PROJECT} to a Julia project that has Eegle and PythonCall"


class Environment(NamedTuple):
    """remedy: what to do if Eegle does not load from it."""

    executable: str
    project: str
    remedy: str


def prepare_worker(worker: WorkerProcess) -> str:
    """Load Julia and Eegle there, before it imports anything else. Returns the remedy."""
    executable, project, remedy = find_environment()
    load_julias_libraries(worker, executable, project)
    announce("Starting Julia and compiling Eegle (about a minute)")
    with tempfile.NamedTemporaryFile(prefix="eegle-", suffix=".log") as log:
        try:
            worker.call(load_eegle, executable, project, log.name)
        except EngineError as error:
            reason = quoted(_kept(Path(log.name))) or f": {str(error).rstrip('.')}"
            raise EngineUnavailableError(f"Eegle.jl did not start{reason}. {remedy}") from None
    return remedy


def find_environment() -> Environment:
    """The user's ready project, or ours in the cache, which is installed on first use."""
    executable, project = os.environ.get(EXE), os.environ.get(PROJECT)
    if executable and project:
        return Environment(executable, project, _check_ready(executable, Path(project)))
    if executable or project:
        raise EngineUnavailableError(f"only one of {EXE} and {PROJECT} is set. Set both, or none.")
    try:
        julia, folder = own_project()
    except DownloadError as error:
        raise EngineUnavailableError(
            f"Eegle.jl is not installed, and cannot be installed now: {error}. "
            f"Installing needs internet access, once. You can also {READY_REMEDY}."
        ) from error
    return Environment(str(julia), str(folder), f"Delete {folder} to install it again.")


def _check_ready(executable: str, project: Path) -> str:
    """Refuse what cannot work, and return the remedy for a start that fails all the same."""
    if isinstance(julia := version_of(executable), str):
        raise EngineUnavailableError(f"{EXE} is {executable}, which {julia}.")
    release, wanted = version_text(julia[:2]), version("juliacall")
    manifest = _manifest(project, release)
    pkg = f"{executable} --project={project} -e 'import Pkg; Pkg.{{}}'"
    for found in manifest.get("deps", {}).get("PythonCall", ()):
        if found.get("version", wanted) != wanted:
            add = f'add(name="PythonCall", version="{wanted}")'
            raise EngineUnavailableError(
                f"{project} has PythonCall {found['version']}, which must equal juliacall's "
                f"{wanted}. Run: {pkg.replace('{}', add)}"
            )
    if not (resolved_for := manifest.get("julia_version", f"{release}.")).startswith(f"{release}."):
        return (
            f"The project was made for Julia {resolved_for}, and {executable} is now "
            f"{version_text(julia)}. Run: {pkg.replace('{}', 'update()')}"
        )
    return f"Check the environment, and {READY_REMEDY}."


def _manifest(project: Path, release: str) -> dict[str, Any]:
    """The one that Julia would read. If it is absent or damaged, Julia says so."""
    folder = project.parent if project.is_file() else project
    for ending in (f"-v{release}", ""):
        for name in ("JuliaManifest", "Manifest"):
            with suppress(OSError, ValueError):
                return tomllib.loads((folder / f"{name}{ending}.toml").read_text("utf-8"))
    return {}


def _kept(log: Path) -> Path:
    try:
        julia_cache().mkdir(parents=True, exist_ok=True)
        return Path(shutil.copyfile(log, julia_cache() / "eegle-start.log"))
    except OSError:
        return Path(shutil.copyfile(log, f"{log}.txt"))
