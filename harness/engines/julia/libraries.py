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

from harness.engines.julia.declaration import openssl_clashes
from harness.engines.julia.logs import cause
from harness.engines.process import WorkerProcess, preload
from harness.errors import EngineUnavailableError

_CXX = "libstdc++.so.6"
_OPENSSL = ("libcrypto.so.3", "libssl.so.3")
# Julia is asked, since the executable may be juliaup's launcher, and since it takes the system's
# libstdc++ if that is newer than its own.
_WHERE = 'import Libdl; join(stdout, [Sys.BINDIR; Libdl.dllist()], "\\0")'


def load_julias_libraries(worker: WorkerProcess, executable: str) -> None:
    if sys.platform != "linux":
        return
    binaries, *loaded = _ask(executable)
    cxx = [path for path in loaded if path.name.startswith(_CXX)]
    # A conda Python brings its own, which its NumPy may need.
    pythons = Path(sys.base_prefix, "lib", _CXX)
    libraries = [max([*cxx, *filter(Path.exists, [pythons])], key=_version)] if cxx else []
    variables = {}
    openssl = [binaries.parent / "lib" / "julia" / name for name in _OPENSSL]
    if openssl_clashes() and all(map(Path.exists, openssl)):
        libraries += openssl
        # That OpenSSL would look for the certificates where it was built.
        paths = ssl.get_default_verify_paths()
        places = {paths.openssl_cafile_env: paths.cafile, paths.openssl_capath_env: paths.capath}
        variables = {name: place for name, place in places.items() if place}
    worker.call(preload, list(map(str, libraries)), variables)


def _version(library: Path) -> list[int]:
    return list(map(int, re.findall(r"\d+", library.resolve().name)))


def _ask(executable: str) -> list[Path]:
    command = [executable, "--startup-file=no", "--compile=min", "-e", _WHERE]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        raise EngineUnavailableError(f"{executable} does not run: {error.strerror}.") from None
    if done.returncode:
        reason = " ".join(cause(os.fsdecode(done.stderr))) or f"exit code {done.returncode}"
        raise EngineUnavailableError(f"{executable} does not run: {reason}")
    return [Path(path) for path in os.fsdecode(done.stdout).split("\0")]
