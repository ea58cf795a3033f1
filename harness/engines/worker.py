"""What an engine's worker process is asked to do. Each answer names the files newly loaded."""

from __future__ import annotations

import platform
import time
from dataclasses import replace
from typing import Any

from harness.engines.contract import Engine, Setup
from harness.engines.loaded import Files, loaded_files, loaded_more
from harness.engines.registry import construct

_engine: Engine
_reported: Files = {}


def start(spec: str, setup: Setup, guest: bool) -> tuple[Any, Files, float]:
    """Start the engine. Return its description, the files that it loaded, and the time now.

    guest: the interpreter is not the harness's, so its version is one of the engine's.
    """
    global _engine
    loaded_files(time.time())
    _engine = construct(spec, setup)
    described = _engine.description
    if guest:
        versions = {**described.versions, "python": platform.python_version()}
        # Its libraries are not those of the checks, so none of its code is theirs.
        described = replace(described, versions=versions, definitions=())
    return described, _new_files(), time.time()


def ask(method: str, *arguments: Any) -> tuple[Any, Files]:
    """Call a method of the engine. Return its answer, and the files that it newly loaded."""
    answer = _engine.serve(method, *arguments)
    return answer, _new_files() if loaded_more() else {}


def _new_files() -> Files:
    """Return the loaded files that have not been reported yet."""
    new = dict(loaded_files().items() - _reported.items())
    _reported.update(new)
    return new
