"""Debian's Julia, unpacked into the cache, for a machine with a package mirror and no internet.

apt runs with private lists and caches, so it needs no root and changes nothing system-wide.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

from harness.engines.julia.downloads import install_once, julia_cache
from harness.errors import DownloadError
from harness.fetching.addresses import without_passwords
from harness.messages import announce

# The last suite that has Julia (1.5.3, with its own OpenBLAS).
SUITE = "bullseye"
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
MAIN_SUITES = re.compile(r"bullseye|bookworm|trixie|forky|sid|(old|un)?stable|testing")

# These must match the machine's loader; apt itself needs them, so they are always there.
SYSTEM_LIBRARIES = {"libc6", "libcrypt1", "libgcc-s1", "libstdc++6"}

APT_SETTINGS = """\
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Default-Release;
Acquire::Languages "none";
Acquire::Retries "1";
Acquire::Retries::Delay "false";
Acquire::http::Timeout "20";
Acquire::https::Timeout "20";
APT::Install-Recommends "false";
APT::Update::Error-Mode "any";
"""

# $ORIGIN is for the loader: unlike a full path, it survives a move and a colon in a folder's name.
# This OpenBLAS takes processors newer than itself for very old ones, and runs half as fast.
LAUNCHER = """\
#!/bin/sh
export LD_LIBRARY_PATH='$ORIGIN/../lib/{triplet}:$ORIGIN/../../lib/{triplet}'
if [ -z "$OPENBLAS_CORETYPE" ] && grep -qw avx2 /proc/cpuinfo; then
    export OPENBLAS_CORETYPE=Haswell
fi
exec "$(dirname "$(readlink -f "$0")")/usr/bin/julia" "$@"
"""

SELF_CHECK = "using LinearAlgebra; print(BLAS.vendor(), ' ', round(eigmax([2.0 1; 1 2])))"


def debian_julia() -> Path:
    """Return where the launcher is, once installed."""
    return julia_cache() / "debian" / "julia"


def install_debian_julia() -> Path:
    if not (shutil.which("apt-get") and shutil.which("dpkg-deb")):
        raise DownloadError("this system has no apt")
    install_once("debian", debian_julia().parent, _install)
    return debian_julia()


def mirrors() -> list[str]:
    """List the addresses of Debian's main archive in the machine's apt settings."""
    listed = _run(
        ["apt-get", "indextargets", "--no-release-info"],
        ["--format", "$(REPO_URI) $(RELEASE) $(COMPONENT)", "Created-By: Packages"],
    )
    rows = (line.split() for line in listed.splitlines())
    found = (r[0] for r in rows if r[2:] == ["main"] and MAIN_SUITES.fullmatch(r[1]))
    return list(dict.fromkeys(found))


def _install(root: Path) -> None:
    """Download and unpack Julia's packages under `root`, write a launcher, and try it."""
    work = root / "apt"
    apt = _private_apt(work)
    announce("Downloading Julia 1.5 from this machine's Debian mirror (75 MB, once)")
    _update(apt, work)
    # Against an empty status file apt lists every dependency, whatever this machine has today.
    plan = re.findall(r"^Inst (\S+)", _run(apt, ["install", "--simulate", "julia"]), re.MULTILINE)
    wanted = [name for name in plan if re.match("julia|lib|zlib", name)]
    _run(apt, ["download", *sorted(set(wanted) - SYSTEM_LIBRARIES)], cwd=work)
    announce("Unpacking Julia")
    for package in sorted(work.glob("*.deb")):
        _run(["dpkg-deb"], ["--extract", str(package), str(root)])
    shutil.rmtree(work)

    launcher = root / "julia"
    triplet = next(root.glob("usr/lib/*/julia")).parent.name
    launcher.write_text(LAUNCHER.format(triplet=triplet))
    launcher.chmod(0o755)
    answer = _run([str(launcher)], ["--startup-file=no", "--compile=min", "-e", SELF_CHECK])
    if not re.fullmatch(r"openblas(64)? 3\.0", answer):
        raise DownloadError(f"Debian's Julia does not compute with OpenBLAS here: {answer}")


def _private_apt(work: Path) -> list[str]:
    """Return an apt-get command that keeps all its lists and caches under `work`."""
    for folder in ("lists/partial", "cache/archives/partial", "empty"):
        (work / folder).mkdir(parents=True)
    for file in ("status", "preferences"):
        (work / file).touch()
    (work / "apt.conf").write_text(APT_SETTINGS)
    places = {
        "Etc::sourcelist": "sources.list",
        "Etc::sourceparts": "empty",
        "Etc::preferences": "preferences",
        "Etc::preferencesparts": "empty",
        "State::lists": "lists",
        "State::status": "status",
        "State::extended_states": "extended_states",
        "Cache": "cache",
        "Log": "cache",
    }
    options = [f"-oDir::{key}={work / place}" for key, place in places.items()]
    return ["apt-get", "--quiet", "--config-file", str(work / "apt.conf"), *options]


def _update(apt: list[str], work: Path) -> None:
    trust = f"[signed-by={KEYRING}] " if KEYRING.exists() else ""
    failure = DownloadError("apt's settings name no Debian mirror")
    for mirror in mirrors():
        (work / "sources.list").write_text(f"deb {trust}{mirror} {SUITE} main\n")
        try:
            _run(apt, ["update"])
        except DownloadError as error:
            failure = error
        else:
            return
    raise failure


def _run(program: list[str], arguments: list[str], cwd: Path | None = None) -> str:
    done = subprocess.run(
        [*program, *arguments],
        cwd=cwd,
        env={**os.environ, "LC_ALL": "C"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"exit code {done.returncode}"]
        problem = next((line for line in lines if line.startswith("E:")), lines[-1])
        raise DownloadError(f"{Path(program[0]).name} failed: {without_passwords(problem)}")
    return done.stdout
