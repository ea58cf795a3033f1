"""The files that this process has loaded, each stamped with what it held at that time."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, Dict

from harness.engines.posix import SYSTEM_FOLDERS, is_for_reading

# Stamps by path. One that is EDITED matches no file.
Files = Dict[str, str]
EDITED = "edited while in use"

_LARGEST_HASHED = 2**24
_STDLIB, _HARNESS = sysconfig.get_path("stdlib") + os.sep, str(Path(__file__).parents[1]) + os.sep

_stamps: dict[str, tuple[Any, str]] = {}
_opened: set[str] = set()
_last_look = 0.0
_last_glance: list[Any] = []


def loaded_files(started: float = 0.0) -> Files:
    """Return the stamp of every file that this process has imported or read, by its path.

    A file that was written since the last call is stamped `EDITED`, since it may have been loaded
    before or after that. started: for the first call, the time at which the process started.
    """
    global _last_look
    since, _last_look = _last_look or started, time.time()
    specs: dict[str, Any] = dict.fromkeys(_opened.copy())
    for name, module in list(sys.modules.items()):
        if name != "__main__" and isinstance(module, ModuleType):
            # Plain attribute access would make a lazy module load.
            names = object.__getattribute__(module, "__dict__")
            if names.get("__file__"):
                # Reloading a module gives it another spec.
                specs[str(names["__file__"])] = names.get("__spec__")
    for path, spec in specs.items():
        if path not in _stamps or _stamps[path][0] is not spec:
            # Python's version and this package's own digest stand for their files.
            known = path.startswith(_HARNESS) or (
                path.startswith(_STDLIB) and not is_installed(path)
            )
            _stamps[path] = spec, "" if known else stamp(path, since)
    return {path: _stamps[path][1] for path in specs if _stamps[path][1]}


def loaded_more() -> bool:
    """Tell whether a module or a file has come since the last call. This is quick."""
    global _last_glance, _last_look
    now, earlier = time.time(), _last_glance
    _last_glance = [len(_opened), *sys.modules.copy().values()]
    if _last_glance == earlier:
        _last_look = now
    return _last_glance != earlier


def watch_opened_files() -> None:
    """Count the files that Python opens for reading as loaded, from now on and for good."""
    ignored = (*SYSTEM_FOLDERS, tempfile.gettempdir() + os.sep)

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int) and is_for_reading(arguments[2]):
            path = os.fsdecode(os.path.abspath(arguments[0]))  # noqa: PTH100
            if not (path.startswith(ignored) or path.endswith(".pyc") or is_installed(path)):
                _opened.add(path)

    if hasattr(sys, "addaudithook"):  # from Python 3.8
        sys.addaudithook(note)


def stamp(path: str, since: float = float("inf")) -> str:
    """Return a digest of a file's content, or "" if it is absent.

    An installed or large file gets its size and time instead, and one written after `since` gets
    `EDITED`.
    """
    file = Path(path)
    try:
        status = file.stat()
        if not file.is_file():
            return ""
        if since < status.st_mtime <= time.time():
            return EDITED
        if is_installed(path) or status.st_size > _LARGEST_HASHED:
            return f"{status.st_size} {status.st_mtime_ns}"
        return hashlib.sha256(file.read_bytes()).hexdigest()
    except (OSError, ValueError):
        return ""


def is_installed(path: str) -> bool:
    return "site-packages" in path or "dist-packages" in path


def is_standard(module: ModuleType) -> bool:
    """Tell whether a module belongs to Python itself, or has no file."""
    path = getattr(module, "__file__", None) or _STDLIB
    return path.startswith(_STDLIB) and not is_installed(path)


def changed(files: Mapping[str, str]) -> list[str]:
    """Return the paths whose stamps are no longer these."""
    return [path for path, earlier in files.items() if stamp(path) != earlier]


def merged(*parts: Mapping[str, str]) -> Files:
    """Join the stamps of several processes. A file with two different ones becomes `EDITED`."""
    files: Files = {}
    for path, found in (item for part in parts for item in part.items()):
        files[path] = found if files.get(path, found) == found else EDITED
    return files


def digest(words: Iterable[str], paths: Iterable[str | Path]) -> str:
    """Return the SHA-256 of the words and of the files as they are now."""
    stamps = [stamp(str(path)) for path in paths]
    return hashlib.sha256(json.dumps([list(words), stamps]).encode()).hexdigest()
