"""Our own Julia project for Eegle, in the cache, which Pkg fills on first use.

juliapkg would hold Julia at 1.11, and so Eegle at 0.2.8, wherever Python's OpenSSL is below 3.5.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from harness.engines.julia.declaration import (
    DECLARATION,
    julia_bounds,
    project_text,
    python_openssl,
)
from harness.engines.julia.downloads import (
    cache_lock,
    julia_cache,
    remembering_failure,
    require_downloads_allowed,
)
from harness.engines.julia.find import (
    CURRENT,
    install_julia,
    installed_julias,
    version_of,
    version_text,
)
from harness.engines.julia.logs import run_logged
from harness.engines.loaded import digest
from harness.errors import DownloadError
from harness.messages import announce

# It is written last, and lists the packages' folders, which are in a depot that may be cleared.
READY = "ready"
INSTALL = f"""
import Pkg
Pkg.Registry.update()
Pkg.instantiate()
Pkg.precompile()
folders = [p.source for p in values(Pkg.dependencies()) if p.tree_hash !== nothing]
write(joinpath(dirname(Base.active_project()), "{READY}"), join(folders, "\\n"))
"""


def own_project() -> tuple[Path, Path]:
    """A Julia, and the project that is complete for it. Raises `DownloadError`."""
    julia = next((path for path in _candidates() if not _misfit(path)), None)
    if julia is None:
        require_downloads_allowed()
        try:
            julia = install_julia(CURRENT, _misfit)
        except DownloadError as error:
            raise DownloadError(f"no Julia {julia_bounds()} was found:{error}") from None
    major, minor, _ = map(int, version_of(julia))
    # Packages are chosen for one minor version, so a Julia upgraded in place gets a new project.
    project = julia_cache() / f"eegle-{_needs()}-{major}.{minor}"
    if _is_complete(project):
        return julia, project
    others = {ready.parent for ready in julia_cache().glob(f"eegle-{_needs()}-*/{READY}")}
    earlier = ", ".join(sorted(other.name.rpartition("-")[2] for other in others - {project}))
    change = earlier and f"it was installed for Julia {earlier}, and {julia} is now {major}.{minor}"
    try:
        _install(julia, (major, minor), project, change)
    except DownloadError as error:
        raise DownloadError(f"{change}; {error}" if change else str(error)) from None
    return julia, project


def _candidates() -> Iterator[Path]:
    from juliapkg.find_julia import ju_find_julia_noinstall

    if chosen := os.environ.get("PYTHON_JULIAPKG_EXE"):
        yield Path(chosen)
    yield from installed_julias()
    with suppress(Exception):  # juliapkg raises bare Exceptions
        if of_juliaup := ju_find_julia_noinstall(julia_bounds()):
            yield Path(of_juliaup[0])


def _misfit(julia: Path) -> str:
    from juliapkg.compat import Version

    if isinstance(found := version_of(julia), str):
        return found
    return "" if Version(*found) in julia_bounds() else f"is Julia {version_text(found)}"


def _needs() -> str:
    """These decide which packages fit, so installs that share them share a project."""
    needs = [version("juliacall"), str(python_openssl()), os.environ.get("JULIA_DEPOT_PATH", "")]
    return digest(needs, [DECLARATION])[:12]


def _is_complete(project: Path) -> bool:
    try:
        folders = (project / READY).read_text("utf-8").splitlines()
    except OSError:
        return False
    return bool(folders) and all(Path(folder).is_dir() for folder in folders)


def _install(julia: Path, release: tuple[int, int], project: Path, change: str) -> None:
    require_downloads_allowed()
    with cache_lock():
        if _is_complete(project):
            return
        with remembering_failure(project.name):
            announce(
                "Installing Eegle.jl and its packages, which takes several minutes"
                + (f": {change}" if change else " (once)")
            )
            project.mkdir(exist_ok=True)
            for stale in (READY, "Manifest.toml"):
                (project / stale).unlink(missing_ok=True)
            (project / "Project.toml").write_text(project_text(release), "utf-8")
            command = [str(julia), f"--project={project}", "--startup-file=no", "-e", INSTALL]
            variables = {
                "JULIA_LOAD_PATH": os.pathsep.join(("@", "@stdlib")),
                "JULIA_PKG_PRECOMPILE_AUTO": "0",
                # Or PythonCall would download a Python of its own.
                "JULIA_PYTHONCALL_EXE": sys.executable,
            }
            run_logged("Eegle.jl", command, variables, project / "install.log")
