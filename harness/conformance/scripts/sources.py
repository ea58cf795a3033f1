"""Copies of the user's own code beside the failures, so that their scripts run wherever they go."""

import os
import re
import shlex
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from harness.runs.files import replacing

# A larger file in a command is an interpreter or data, and not the user's source.
_LARGEST_COPIED = 2**20


class Source(NamedTuple):
    """The paths of a file and of its copy, from the folder of the scripts."""

    original: str
    copy: str


def copy_python_file(file: Path, loaded: Iterable[str], copies: Path) -> Source:
    """Copy a file, and the modules that it imported from its own folder, into `copies`."""
    for module in {file, *map(Path, loaded)}:
        is_its_own = module.suffix == ".py" and module.is_relative_to(file.parent)
        if is_its_own and not module.is_relative_to(copies.resolve()):
            _copy(module, copies / module.relative_to(file.parent))
    return _source(file, copies)


def copy_julia_file(file: Path, copies: Path) -> Source:
    """Copy a file, and those under its folder that it includes by name, into `copies`."""
    waiting, seen = [file], set()
    while waiting:
        path = waiting.pop()
        if path in seen or not (path.is_file() and path.is_relative_to(file.parent)):
            continue
        seen.add(path)
        _copy(path, copies / path.relative_to(file.parent))
        included = re.findall(r'"([^"\n]+\.jl)"', path.read_text("utf-8", "replace"))
        waiting += [(path.parent / name).resolve() for name in included]
    return _source(file, copies)


def copy_program_files(command: str, copies: Path) -> dict[str, Source]:
    """Copy the files that a command names into `copies`, and return them by their words.

    A file of the same kind beside one of them goes too, if that one mentions it.
    """
    sources = {}
    for position, word in enumerate(shlex.split(command)):
        # os.path.isfile, unlike Path's, says no to a word that is too long to be a path.
        if not os.path.isfile(word):  # noqa: PTH113
            continue
        file = Path(word).absolute()
        content = file.read_bytes() if file.stat().st_size <= _LARGEST_COPIED else b""
        # An interpreter works only where it is installed.
        is_interpreter = position == 0 and not file.suffix and len(shlex.split(command)) > 1
        if is_interpreter or not content:
            continue
        mentioned = set(re.findall(r"[\w-]+", content.decode(errors="replace")))
        beside = file.parent.glob(f"*{file.suffix}") if file.suffix else ()
        for copied in {file, *(other for other in beside if other.stem in mentioned)}:
            _copy(copied, copies / copied.name)
        sources[word] = _source(file, copies)
    return sources


def _copy(file: Path, copy: Path) -> None:
    with replacing(copy) as partial:
        shutil.copy(file, partial)


def _source(file: Path, copies: Path) -> Source:
    return Source(os.path.relpath(file, copies.parent.resolve()), f"{copies.name}/{file.name}")
