"""Julia from conda-forge, for a machine that reaches it and not Julia's own server."""

import shutil
from pathlib import Path

from harness.engines.julia.downloads import install_once, julia_cache
from harness.engines.julia.logs import run_logged
from harness.errors import DownloadError
from harness.messages import announce

PROGRAMS = ("micromamba", "mamba", "conda")
PACKAGE = "julia>=1.10.3,<2"


def conda_julia() -> Path:
    """Return where the link to the executable is, once installed."""
    return julia_cache() / "conda" / "julia"


def install_conda_julia() -> Path:
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if not program:
        raise DownloadError(f"none of {', '.join(PROGRAMS)} is on PATH")
    install_once("conda", conda_julia().parent, lambda folder: _install(program, folder))
    return conda_julia()


def _install(program: str, folder: Path) -> None:
    """Create the conda environment in its final place, since it cannot be moved, and link to it."""
    prefix = julia_cache() / "conda-environment"
    shutil.rmtree(prefix, ignore_errors=True)
    announce(f"Installing Julia from conda-forge with {Path(program).name} (once)")
    channel = ("--override-channels", "--channel", "conda-forge")
    command = [program, "create", "--yes", "--prefix", str(prefix), *channel, PACKAGE]
    try:
        run_logged("Installing Julia", command, {}, julia_cache() / "conda.log")
    except BaseException:
        shutil.rmtree(prefix, ignore_errors=True)
        raise
    (folder / "julia").symlink_to(Path("..", prefix.name, "bin", "julia"))
