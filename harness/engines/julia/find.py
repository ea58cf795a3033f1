"""Finding a Julia executable, with no manual step."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from harness.engines.julia.debian import debian_julia, install_debian_julia
from harness.engines.julia.downloads import DownloadError
from harness.engines.julia.official import install_official_julia, official_julia
from harness.errors import EngineUnavailableError

OLDEST = (1, 5)
REMEDY = (
    "Install Julia 1.5 or later (https://julialang.org/install/), "
    "and put it on PATH or set HARNESS_JULIA to its executable."
)


def julia_sources() -> Path:
    """julia_env/, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    inside = package / "julia_env"
    return inside if inside.is_dir() else package.parent / "julia_env"


def find_julia() -> Path:
    """`HARNESS_JULIA`, PATH, an earlier download, juliapkg's download, then Debian's package."""
    if chosen := os.environ.get("HARNESS_JULIA"):
        path = Path(shutil.which(Path(chosen).expanduser()) or chosen)
        if problem := _problem(path):
            raise EngineUnavailableError(f"HARNESS_JULIA is {chosen}, which {problem}. {REMEDY}")
        return path

    reasons = ["HARNESS_JULIA is not set"]
    if on_path := shutil.which("julia"):
        if not (problem := _problem(Path(on_path))):
            return Path(on_path)
        reasons.append(f"the julia on PATH {problem}")
    else:
        reasons.append("there is no julia on PATH")

    for cached in (official_julia(), debian_julia()):
        if cached.is_file() and not _problem(cached):
            return cached
    for source, install, depth in (
        ("the official download", install_official_julia, 1),
        ("Debian's package", install_debian_julia, 0),
    ):
        try:
            path = install()
        except DownloadError as error:
            reasons.append(f"{source}: {error}")
            continue
        if not (problem := _problem(path)):
            return path
        reasons.append(f"{source} {problem}; delete {path.parents[depth]} to fetch it again")
    listed = "".join(f"\n  - {reason}" for reason in reasons)
    raise EngineUnavailableError(f"Julia was not found:{listed}\n{REMEDY}")


def _problem(executable: Path) -> str:
    """Why this is not a Julia that can be used; empty if it is."""
    try:
        answer = subprocess.run(
            [executable, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
        )
    except OSError as error:
        return f"cannot be run ({error.strerror})"
    except subprocess.TimeoutExpired:
        return "does not answer --version"
    version = re.search(r"julia version (\d+)\.(\d+)", answer.stdout)
    if not version:
        return "does not give a Julia version"
    major, minor = map(int, version.groups())
    return f"is Julia {major}.{minor}, too old" if (major, minor) < OLDEST else ""
