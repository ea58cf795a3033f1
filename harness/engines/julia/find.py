"""Finding a Julia executable, with no manual step."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from harness.engines.julia.conda import conda_julia, install_conda_julia
from harness.engines.julia.debian import debian_julia, install_debian_julia
from harness.engines.julia.official import install_official_julia, official_julia
from harness.errors import DownloadError, EngineUnavailableError

OLDEST = (1, 5)
REMEDY = (
    "Install Julia 1.5 or later (https://julialang.org/install/), "
    "and put it on PATH or set HARNESS_JULIA to its executable."
)

Version = tuple[int, ...]


class Supplier(NamedTuple):
    """A place from which Julia can be installed.

    executable: returns where the executable is, once installed.
    depth: how many folders deep that file lies in what is installed.
    """

    name: str
    executable: Callable[[], Path]
    install: Callable[[], Path]
    depth: int = 0


CURRENT = (
    Supplier("the official download", official_julia, install_official_julia, 1),
    Supplier("conda-forge's package", conda_julia, install_conda_julia),
)
SUPPLIERS = (*CURRENT, Supplier("Debian's package", debian_julia, install_debian_julia))


def julia_sources() -> Path:
    """Return julia_env/, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    inside = package / "julia_env"
    return inside if inside.is_dir() else package.parent / "julia_env"


def find_julia() -> Path:
    """Return a usable Julia: `HARNESS_JULIA`, or else on PATH, downloaded before, or new."""
    chosen = os.environ.get("HARNESS_JULIA")
    if chosen:
        path = _named(chosen)
        problem = _problem(path)
        if problem:
            raise EngineUnavailableError(f"HARNESS_JULIA is {chosen}, which {problem}. {REMEDY}")
        return path
    for path in installed_julias():
        if not _problem(path):
            return path
    try:
        return install_julia(SUPPLIERS, _problem)
    except DownloadError as error:
        on_path = shutil.which("julia")
        unfit = f"the julia on PATH {_problem(Path(on_path))}" if on_path else ""
        raise EngineUnavailableError(
            "Julia was not found:\n  - HARNESS_JULIA is not set"
            f"\n  - {unfit or 'there is no julia on PATH'}{error}\n{REMEDY}"
        ) from None


def installed_julias() -> Iterator[Path]:
    """Yield each Julia on this machine, in the order in which they are tried."""
    named = filter(None, (os.environ.get("HARNESS_JULIA"), shutil.which("julia")))
    yield from map(_named, named)
    yield from filter(Path.is_file, (supplier.executable() for supplier in SUPPLIERS))


def install_julia(suppliers: Sequence[Supplier], problem_of: Callable[[Path], str]) -> Path:
    """Install from the first supplier whose Julia has no problem, and return its executable.

    If none has, the `DownloadError` has a line for each.
    """
    reasons = []
    for supplier in suppliers:
        try:
            path = supplier.install()
        except DownloadError as error:
            reasons.append(f"{supplier.name}: {error}")
            continue
        problem = problem_of(path)
        if not problem:
            return path
        folder = path.parents[supplier.depth]
        reasons.append(f"{supplier.name} {problem}; delete {folder} to fetch it again")
    raise DownloadError("".join(f"\n  - {reason}" for reason in reasons))


def version_of(executable: Path | str) -> Version | str:
    """Return the executable's version of Julia, or the reason that it has none."""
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
    found = re.search(r"julia version (\d+)\.(\d+)\.(\d+)", answer.stdout)
    return tuple(map(int, found.groups())) if found else "does not give a Julia version"


def version_text(version: Version) -> str:
    return ".".join(map(str, version))


def _named(name: str) -> Path:
    return Path(shutil.which(Path(name).expanduser()) or name)


def _problem(executable: Path) -> str:
    """Say why this is not a Julia that can be used, or return "" if it is."""
    version = version_of(executable)
    if isinstance(version, str):
        return version
    return f"is Julia {version_text(version[:2])}, too old" if version < OLDEST else ""
