"""Which Julia and which packages the `eegle` engine needs, beside this Python."""

import json
import re
import ssl
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

DECLARATION = Path(__file__).resolve().parents[2] / "juliapkg.json"
_PYTHONCALL = "6099a3de-0909-46bc-b1f4-468b9a2dfc0d"
OPENSSL_JLL = "458c3c95-2e84-50aa-8efc-19380b2a3a95"
# From this Julia on, OpenSSL is part of it, in this version or a later one.
_JULIA_WITH_OPENSSL, _ITS_OPENSSL = (1, 12), (3, 5)


def python_openssl() -> tuple[int, int]:
    major, minor, *_ = map(int, re.findall(r"\d+", ssl.OPENSSL_VERSION))
    return major, minor


def _openssl_clashes() -> bool:
    """Whether Python's OpenSSL has the file names of Julia's, and is too old to stand in for it."""
    return (3, 0) <= python_openssl() < _ITS_OPENSSL


def julia_bounds() -> Any:
    """A `juliapkg.compat.Compat`. Only on Linux can a worker load Julia's OpenSSL first."""
    from juliapkg.compat import Compat

    bounds = Compat.parse(_declared()["julia"])
    capped = _openssl_clashes() and sys.platform != "linux"
    return bounds & Compat.parse("1 - 1.11") if capped else bounds


def project_text(julia: tuple[int, int]) -> str:
    """The Project.toml for that version of Julia."""
    packages = _declared()["packages"]
    # Without the equals sign, Pkg would take a later PythonCall, which refuses this juliacall.
    packages["PythonCall"] = {"uuid": _PYTHONCALL, "version": f"={version('juliacall')}"}
    if julia < _JULIA_WITH_OPENSSL and python_openssl() >= (3, 0):
        # There it is a package, which finds Python's library in place of its own.
        bound = "3 - {}.{}".format(*python_openssl())
        packages["OpenSSL_jll"] = {"uuid": OPENSSL_JLL, "version": bound}
    lines = []
    for table, field in (("deps", "uuid"), ("compat", "version")):
        lines += [f"[{table}]", *(f'{name} = "{it[field]}"' for name, it in packages.items()), ""]
    return "\n".join(lines)


def _declared() -> dict[str, Any]:
    return json.loads(DECLARATION.read_text("utf-8"))
