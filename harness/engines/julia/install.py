"""Our own Julia project for Eegle, in the cache, which Pkg fills on first use.

juliapkg is not used for it. It would hold Julia at 1.11, and so Eegle at 0.2.8, wherever Python's
OpenSSL is below 3.5, and it cannot do without PythonCall.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from harness.engines.julia.adapter import build_adapter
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
    Version,
    install_julia,
    installed_julias,
    version_of,
    version_text,
)
from harness.engines.julia.logs import run_logged
from harness.engines.julia.project import Launch, read_manifest
from harness.engines.julia.runner import PROJECT_ONLY
from harness.engines.loaded import digest
from harness.errors import DownloadError
from harness.messages import announce

# Eegle's current releases need this Julia. An older one gets older packages, which may not run.
_PREFERRED = (1, 12)
_WITHOUT_PYTHONCALL = "-plain"
# This file is written last. It lists the packages' folders, since their depot may be cleared.
READY = "ready"
_INSTALL = f"""
import Pkg
Pkg.Registry.update()
Pkg.instantiate()
folders = [p.source for p in values(Pkg.dependencies()) if p.tree_hash !== nothing]
write(joinpath(dirname(Base.active_project()), "{READY}"), join(folders, "\\n"))
"""


def own_project() -> Launch:
    """Return a Julia and a project in which Eegle has been seen to run. Raises `DownloadError`.

    For each Julia it tries Eegle with PythonCall, and then without.
    """
    installed = _fitting_julias()
    complete = [julia for julia in _projects_for(installed) if _is_complete(julia.project)]
    # The last failure of each release of Julia, which is the one without PythonCall.
    failures: dict[str, str] = {}
    tried = set()
    for julia in chain(complete, _projects_to_install(installed, failures)):
        if julia.project in tried:
            continue
        tried.add(julia.project)
        try:
            _install(julia)
            build_adapter(julia)
            return julia
        except DownloadError as error:
            failures[julia.release] = str(error)
    raise DownloadError("\n  ".join(dict.fromkeys(failures.values())))


def julia_for(project: Path) -> Path:
    """Return a Julia for a user's project: if there is one, of the release that resolved it."""
    installed = _fitting_julias() or _downloaded_julia()
    for executable, found in installed.items():
        release = version_text(found[:2])
        if read_manifest(project, release).get("julia_version", "").startswith(f"{release}."):
            return executable
    return next(iter(installed))


def _projects_to_install(
    installed: dict[Path, Version], failures: dict[str, str]
) -> Iterator[Launch]:
    """Yield the projects in the order of trying: an old Julia comes after downloading a new one."""
    variables = ("PYTHON_JULIAPKG_EXE", "HARNESS_JULIA")
    named = {Path(os.environ[name]) for name in variables if os.environ.get(name)}
    first = {
        path: found for path, found in installed.items() if found >= _PREFERRED or path in named
    }
    yield from _projects_for(first)
    if not any(found >= _PREFERRED for found in installed.values()):
        try:
            yield from _projects_for(_downloaded_julia())
        except DownloadError as error:
            failures["download"] = str(error)
    yield from _projects_for(installed)


def _projects_for(julias: dict[Path, Version]) -> Iterator[Launch]:
    """Yield each Julia's project with PythonCall, and then its project without."""
    for executable, found in julias.items():
        # Packages are chosen for one release, so a Julia upgraded in place gets a new project.
        for variant in ("", _WITHOUT_PYTHONCALL):
            project = julia_cache() / f"eegle-{_needs()}{variant}-{version_text(found[:2])}"
            yield Launch(str(executable), found, project, PROJECT_ONLY)


def _fitting_julias() -> dict[Path, Version]:
    """Return the version of each Julia on this machine that Eegle allows, by its executable."""
    from juliapkg.find_julia import ju_find_julia_noinstall

    chosen = os.environ.get("PYTHON_JULIAPKG_EXE")
    paths = [Path(chosen)] if chosen else []
    paths += installed_julias()
    with suppress(Exception):  # juliapkg raises bare Exceptions
        of_juliaup = ju_find_julia_noinstall(julia_bounds())
        paths += [Path(of_juliaup[0])] if of_juliaup else []
    versions = {path: version_of(path) for path in paths}
    return {
        path: found for path, found in versions.items() if isinstance(found, tuple) and _fits(found)
    }


def _downloaded_julia() -> dict[Path, Version]:
    def problem_of(path: Path) -> str:
        found = version_of(path)
        if isinstance(found, str):
            return found
        return "" if _fits(found) else f"is Julia {version_text(found)}"

    require_downloads_allowed()
    try:
        install_julia(CURRENT, problem_of)
    except DownloadError as error:
        raise DownloadError(f"no Julia {version_text(_PREFERRED)} was found:{error}") from None
    return _fitting_julias()


def _fits(found: Version) -> bool:
    from juliapkg.compat import Version as Release

    return Release(*found) in julia_bounds()


def _needs() -> str:
    """Return a digest of what decides which packages fit, which names the project."""
    needs = [version("juliacall"), str(python_openssl()), os.environ.get("JULIA_DEPOT_PATH", "")]
    return digest(needs, [DECLARATION])[:12]


def _is_complete(project: Path) -> bool:
    try:
        folders = (project / READY).read_text("utf-8").splitlines()
    except OSError:
        return False
    return bool(folders) and all(Path(folder).is_dir() for folder in folders)


def _install(julia: Launch) -> None:
    """Have Pkg fill the project, unless it is complete."""
    if _is_complete(julia.project):
        return
    change = _change_of_julia(julia)
    try:
        require_downloads_allowed()
        with cache_lock():
            if not _is_complete(julia.project):
                with remembering_failure(julia.project.name):
                    _run_pkg(julia, change)
    except DownloadError as error:
        raise DownloadError(f"{change}; {error}" if change else str(error)) from None


def _change_of_julia(julia: Launch) -> str:
    """Say for which other releases of Julia Eegle was installed before. It is "" for none."""
    marks = julia_cache().glob(f"eegle-{_needs()}-*/{READY}")
    earlier = sorted({mark.parent.name.rpartition("-")[2] for mark in marks} - {julia.release})
    if not earlier:
        return ""
    return (
        f"it was installed for Julia {', '.join(earlier)}, and {julia.executable} is now "
        f"{julia.release}"
    )


def _run_pkg(julia: Launch, change: str) -> None:
    with_pythoncall = _WITHOUT_PYTHONCALL not in julia.project.name
    if with_pythoncall:
        announce(f"Installing Eegle.jl and its packages{f': {change}' if change else ' (once)'}")
    else:
        announce("That did not work beside PythonCall. Installing Eegle.jl without it")
    julia.project.mkdir(exist_ok=True)
    for stale in (READY, "Manifest.toml"):
        (julia.project / stale).unlink(missing_ok=True)
    text = project_text(julia.version[:2], with_pythoncall)
    (julia.project / "Project.toml").write_text(text, "utf-8")
    # Pkg would also precompile the plotting and reporting packages that Eegle never loads.
    variables = {**julia.variables, "JULIA_PKG_PRECOMPILE_AUTO": "0"}
    command = [*julia.command, "-e", _INSTALL]
    run_logged("Installing Eegle.jl", command, variables, julia.project / "install.log")
