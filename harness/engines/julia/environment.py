"""The Julia project that holds Eegle, and starting juliacall in it."""

import os
import re
import shutil
import ssl
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from harness.engines.julia.downloads import (
    DownloadError,
    exclusive,
    julia_cache,
    remembering_failure,
)
from harness.engines.julia.official import (
    install_official_julia,
    official_julia,
    require_downloads_allowed,
    require_server,
)
from harness.engines.loaded import digest
from harness.engines.process import WorkerProcess, preload
from harness.errors import EngineUnavailableError
from harness.messages import announce

DECLARATION = Path(__file__).resolve().parents[2] / "juliapkg.json"
EXE, PROJECT = "PYTHON_JULIACALL_EXE", "PYTHON_JULIACALL_PROJECT"
READY_REMEDY = f"set {EXE} and {PROJECT} to a Julia project that has Eegle and PythonCall"
PROGRESS_SECONDS = 10.0
_JULIAS_OPENSSL = (3, 5)

# Runs in a process of its own, so that Pkg's output can be followed.
RESOLVE = """
import pathlib, socket, juliapkg
socket.setdefaulttimeout(60)
juliapkg.resolve(force=True)
pathlib.Path(juliapkg.project(), "ready").write_text(juliapkg.executable(), "utf-8")
"""


class Environment(NamedTuple):
    """remedy: what to do if Eegle does not load from it."""

    executable: str
    project: str
    remedy: str


def find_environment() -> Environment:
    """The user's ready project, or ours in the cache, which is installed on first use."""
    executable, project = os.environ.get(EXE), os.environ.get(PROJECT)
    if executable and project:
        return Environment(executable, project, f"Check the environment, and {READY_REMEDY}.")
    if executable or project:
        raise EngineUnavailableError(f"only one of {EXE} and {PROJECT} is set. Set both, or none.")
    folder = _project_folder()
    try:
        executable = _installed_julia(folder) or _install(folder)
    except DownloadError as error:
        raise EngineUnavailableError(
            f"Eegle.jl is not installed, and cannot be installed now: {error}. "
            f"Run once with internet access, or {READY_REMEDY}."
        ) from error
    return Environment(executable, str(folder), f"Delete {folder} to install it again.")


def prepare_worker(worker: WorkerProcess) -> Environment:
    environment = find_environment()
    load_julias_openssl(worker, environment.executable)
    return environment


def load_julias_openssl(worker: WorkerProcess, executable: str) -> None:
    """Julia 1.12 cannot use an older OpenSSL, which `hashlib` or NumPy would load first."""
    if not (3, 0) <= _python_openssl() < _JULIAS_OPENSSL:
        return
    folder = _binary_folder(executable).parent / "lib" / "julia"
    libraries = [folder / name for name in ("libcrypto.so.3", "libssl.so.3")]
    # That OpenSSL would look for the certificates where it was built.
    paths = ssl.get_default_verify_paths()
    places = {paths.openssl_cafile_env: paths.cafile, paths.openssl_capath_env: paths.capath}
    if all(library.exists() for library in libraries):
        worker.call(preload, list(map(str, libraries)), {k: v for k, v in places.items() if v})


def _python_openssl() -> tuple[int, int]:
    major, minor, *_ = map(int, re.findall(r"\d+", ssl.OPENSSL_VERSION))
    return major, minor


def _binary_folder(executable: str) -> Path:
    """Julia is asked, since the executable may be juliaup's launcher or a script."""
    command = [executable, "--startup-file=no", "-e", "print(Sys.BINDIR)"]
    try:
        return Path(os.fsdecode(subprocess.check_output(command, stdin=subprocess.DEVNULL)))
    except (OSError, subprocess.CalledProcessError) as error:
        raise EngineUnavailableError(f"{executable} does not run: {error}.") from None


def start_juliacall(environment: Environment, threads: int) -> ModuleType:
    """Load Julia into this process, for good. It takes over signals, so only a worker may."""
    os.environ.update(
        {
            EXE: environment.executable,
            PROJECT: environment.project,
            "PYTHON_JULIACALL_THREADS": str(threads),
            "PYTHON_JULIACALL_HANDLE_SIGNALS": "yes",
            "PYTHON_JULIACALL_STARTUP_FILE": "no",
        }
    )
    import juliacall

    return juliacall


def _project_folder() -> Path:
    # These decide which Julia and which packages fit, so installs that share them share a project.
    needs = [version("juliacall"), str(ssl.OPENSSL_VERSION_INFO[:2])]
    return julia_cache() / f"eegle-{digest(needs, [DECLARATION])[:12]}"


def _installed_julia(folder: Path) -> str | None:
    """The Julia for which the project was completed, if it is still there."""
    try:
        executable = (folder / "ready").read_text("utf-8")
    except OSError:
        return None
    return executable if shutil.which(executable) else None


def _install(folder: Path) -> str:
    require_downloads_allowed()
    julia = _fitting_julia()
    if julia is None and not official_julia().exists():
        julia = str(install_official_julia())
    with exclusive():
        if not _installed_julia(folder):
            with remembering_failure("eegle"):
                if "JULIA_PKG_SERVER" not in os.environ:
                    require_server()
                _resolve(folder, julia)
    return (folder / "ready").read_text("utf-8")


def _fitting_julia() -> str | None:
    """An installed Julia that is recent enough for juliacall and fits this Python's OpenSSL."""
    from juliapkg.deps import find_requirements
    from juliapkg.find_julia import find_julia, julia_version

    bounds = find_requirements()[0]
    for candidate in (os.environ.get("HARNESS_JULIA"), str(official_julia())):
        if candidate and (found := julia_version(candidate)) and found in bounds:
            return candidate
    try:
        return find_julia(bounds)[0]
    except Exception:  # juliapkg's way of saying that there is none
        return None


def _resolve(folder: Path, julia: str | None) -> None:
    announce("Installing Eegle.jl and its packages (once; compiling them takes several minutes)")
    # Left to itself, juliapkg would put the project into the Python installation.
    settings = {"PYTHON_JULIAPKG_PROJECT": str(folder), "PYTHONPATH": str(DECLARATION.parents[1])}
    if julia:
        settings["PYTHON_JULIAPKG_EXE"] = julia
    line, first_error, shown = "", "", time.monotonic()
    with subprocess.Popen(
        [sys.executable, "-u", "-c", RESOLVE],
        env={**os.environ, **settings},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        for line in filter(None, map(str.strip, process.stdout or ())):
            if line.startswith("ERROR") and not first_error:
                first_error = line
            if time.monotonic() - shown > PROGRESS_SECONDS:
                announce(f"Installing Eegle.jl: {line[:100]}")
                shown = time.monotonic()
    if process.returncode:
        raise DownloadError(f"juliapkg failed: {(first_error or line)[:300]}")
