"""What an engine's worker process is asked to do. Each answer names the files newly loaded."""

import time
from typing import Any

from harness.engines.contract import Engine, Setup
from harness.engines.loaded import Files, loaded_files
from harness.engines.registry import construct

_engine: Engine
_reported: Files = {}


def start(spec: str, setup: Setup) -> tuple[Any, Files]:
    global _engine
    loaded_files(time.time())
    _engine = construct(spec, setup)
    return _engine.description, _new_files()


def ask(method: str, *arguments: Any) -> tuple[Any, Files]:
    return getattr(_engine, method)(*arguments), _new_files()


def _new_files() -> Files:
    new = dict(loaded_files().items() - _reported.items())
    _reported.update(new)
    return new
