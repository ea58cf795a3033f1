"""Stamp the source files of an engine that runs in another language."""

import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path

from harness.engines.loaded import EDITED, digest, stamp


def fingerprint(files: Iterable[Path], loaded_since: float) -> str:
    """Return a digest of these files, which a program has loaded since the given time.

    If one was written meanwhile, either version may be running, so the digest matches no other.
    """
    stamps = {str(file): stamp(str(file), loaded_since) for file in files}
    if EDITED in stamps.values():
        return uuid.uuid4().hex
    return digest([*stamps, *stamps.values()], [])


def files_named_in(sources: Iterable[Path], quotes: str = '"') -> list[Path]:
    """List the files that strings in these sources name, since the program may read them too.

    quotes: each character that can enclose a string.
    """
    found = []
    for source in filter(Path.is_file, sources):
        code = source.read_text("utf-8", errors="replace")
        for quote in quotes:
            # Any two quotes may enclose one, since MATLAB also transposes with that sign.
            for text in re.findall(rf"{quote}([^{quote}\n]{{1,255}})(?={quote})", code):
                found += [Path(folder, text) for folder in (source.parent, Path.cwd())]
    return sorted(set(filter(os.path.isfile, found)))
