"""An official Julia build, which juliapkg downloads into the cache."""

from pathlib import Path

from harness.engines.julia.declaration import julia_bounds
from harness.engines.julia.downloads import (
    giving_up_on_stalls,
    install_once,
    julia_cache,
    require_downloads_allowed,
    require_reachable,
)
from harness.messages import announce


def official_julia() -> Path:
    """Return where the executable is, once installed."""
    return julia_cache() / "official" / "bin" / "julia"


def install_official_julia() -> Path:
    require_downloads_allowed()
    install_once("julia", official_julia().parents[1], _download)
    return official_julia()


def _download(folder: Path) -> None:
    from juliapkg import install_julia

    # The address is private to juliapkg. Without it, the download finds out for itself.
    url = getattr(install_julia, "_julia_versions_url", None)
    if url:
        require_reachable(url)
    with giving_up_on_stalls():
        version, files = install_julia.best_julia_version(julia_bounds())
        announce(f"Downloading Julia {version} (once)")
        install_julia.install_julia(files, str(folder))
