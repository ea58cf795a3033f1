"""An official Julia build, which juliapkg downloads into the cache."""

import os
from pathlib import Path

from harness.engines.julia.downloads import (
    DownloadError,
    giving_up_on_stalls,
    install_once,
    julia_cache,
    require_reachable,
)
from harness.messages import announce


def official_julia() -> Path:
    """Where the executable is, once installed."""
    return julia_cache() / "official" / "bin" / "julia"


def require_downloads_allowed() -> None:
    if os.environ.get("PYTHON_JULIAPKG_OFFLINE") == "yes":
        raise DownloadError("PYTHON_JULIAPKG_OFFLINE=yes forbids downloads")


def require_server() -> None:
    from juliapkg import install_julia

    # The address is private to juliapkg. Without it, the download finds out for itself.
    url = getattr(install_julia, "_julia_versions_url", None)
    if url:
        require_reachable(url)


def install_official_julia() -> Path:
    require_downloads_allowed()
    install_once("julia", official_julia().parents[1], _download)
    return official_julia()


def _download(folder: Path) -> None:
    from juliapkg.deps import find_requirements
    from juliapkg.install_julia import best_julia_version, install_julia

    require_server()
    with giving_up_on_stalls():
        version, files = best_julia_version(find_requirements()[0])
        announce(f"Downloading Julia {version} (once)")
        install_julia(files, str(folder))
