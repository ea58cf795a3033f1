"""Which Julia and which packages the `eegle` engine needs, beside this Python."""

import json
import re
import ssl
from importlib.metadata import version
from pathlib import Path
from typing import Any

DECLARATION = Path(__file__).resolve().parents[2] / "juliapkg.json"
_PYTHONCALL = "6099a3de-0909-46bc-b1f4-468b9a2dfc0d"
OPENSSL_JLL = "458c3c95-2e84-50aa-8efc-19380b2a3a95"
# From this release on, OpenSSL is part of Julia.
_JULIA_WITH_OPENSSL = (1, 12)


def python_openssl() -> tuple[int, int]:
    major, minor, *_ = map(int, re.findall(r"\d+", ssl.OPENSSL_VERSION))
    return major, minor


def julia_bounds() -> Any:
    """Return the versions of Julia that Eegle allows, as a `juliapkg.compat.Compat`."""
    from juliapkg.compat import Compat

    return Compat.parse(_declared()["julia"])


def project_text(julia: tuple[int, ...], with_pythoncall: bool = True) -> str:
    """Return the Project.toml for that release of Julia."""
    packages = _declared()["packages"]
    if with_pythoncall:
        # Without the equals sign, Pkg would take a later PythonCall, which refuses this juliacall.
        packages["PythonCall"] = {"uuid": _PYTHONCALL, "version": f"={version('juliacall')}"}
    if with_pythoncall and julia < _JULIA_WITH_OPENSSL and python_openssl() >= (3, 0):
        # There it is a package, which finds Python's library in place of its own.
        bound = "3 - {}.{}".format(*python_openssl())
        packages["OpenSSL_jll"] = {"uuid": OPENSSL_JLL, "version": bound}
    lines = []
    for table, field in (("deps", "uuid"), ("compat", "version")):
        rows = [f'{name} = "{package[field]}"' for name, package in packages.items()]
        lines += [f"[{table}]", *rows, ""]
    return "\n".join(lines)


def _declared() -> dict[str, Any]:
    return json.loads(DECLARATION.read_text("utf-8"))
