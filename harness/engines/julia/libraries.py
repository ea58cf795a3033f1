"""The shared libraries that a worker must take from Julia, before Python loads older ones.

On Linux a process keeps the first library of each name. NumPy loads the system's libstdc++, and
`hashlib` its OpenSSL.
"""

import os
import re
import ssl
import subprocess
import sys
from pathlib import Path

from harness.engines.julia.declaration import OPENSSL_JLL, python_openssl
from harness.engines.julia.logs import cause
from harness.engines.process import WorkerProcess, preload
from harness.errors import EngineUnavailableError

_CXX = "libstdc++.so.6"
_OPENSSL = ("libcrypto.so.3", "libssl.so.3")
# Julia is asked, since the executable may be juliaup's launcher, and since it takes the system's
# libstdc++ if that is newer than its own. Its OpenSSL is part of it from 1.12 on. Before that it is
# a package of the project, or lies in the conda environment.
_WHERE = f"""
import Libdl
try
    Base.require(Base.PkgId(Base.UUID("{OPENSSL_JLL}"), "OpenSSL_jll"))
catch
end
openssl = Libdl.dlopen("{_OPENSSL[1]}"; throw_error=false)
minor = isnothing(openssl) ? 0 : ccall(Libdl.dlsym(openssl, :OPENSSL_version_minor), Cuint, ())
join(stdout, [""; minor; Libdl.dllist()], "\\0")
"""


def load_julias_libraries(worker: WorkerProcess, executable: str, project: str) -> None:
    """Have the worker load Julia's libstdc++, and its OpenSSL if that is newer than Python's."""
    if sys.platform != "linux":
        return
    openssl, loaded = _ask(executable, project)
    cxx = _named(_CXX, loaded)
    # A conda Python brings its own, which its NumPy may need.
    pythons = Path(sys.base_prefix, "lib", _CXX)
    libraries = [max([*cxx, *filter(Path.exists, [pythons])], key=_version)] if cxx else []
    variables = {}
    if (3, 0) <= python_openssl() < openssl:
        libraries += [path for name in _OPENSSL for path in _named(name, loaded)[:1]]
        # That OpenSSL would look for the certificates where it was built.
        paths = ssl.get_default_verify_paths()
        places = {paths.openssl_cafile_env: paths.cafile, paths.openssl_capath_env: paths.capath}
        variables = {name: place for name, place in places.items() if place}
    worker.call(preload, list(map(str, libraries)), variables)


def _named(name: str, libraries: list[Path]) -> list[Path]:
    """Select the libraries of that name, also if opened through a link such as libssl.so."""
    return [path for path in libraries if path.resolve().name.startswith(name)]


def _version(library: Path) -> list[int]:
    return list(map(int, re.findall(r"\d+", library.resolve().name)))


def _ask(executable: str, project: str) -> tuple[tuple[int, int], list[Path]]:
    """Return the version of that Julia's OpenSSL, and all the libraries that it loads."""
    command = [executable, f"--project={project}", "--startup-file=no", "--compile=min"]
    try:
        done = subprocess.run(
            [*command, "-e", _WHERE], stdin=subprocess.DEVNULL, capture_output=True
        )
    except OSError as error:
        raise EngineUnavailableError(f"{executable} does not run: {error.strerror}.") from None
    if done.returncode:
        reason = " ".join(cause(os.fsdecode(done.stderr))) or f"exit code {done.returncode}"
        raise EngineUnavailableError(f"{executable} does not run: {reason}")
    _printed, minor, *libraries = os.fsdecode(done.stdout).split("\0")
    return (3, int(minor)), list(map(Path, libraries))
