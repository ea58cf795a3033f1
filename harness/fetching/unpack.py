"""Unpacking a zip archive that may be damaged, or made to write elsewhere."""

import os
import stat
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from harness.errors import DownloadError
from harness.fetching.folders import require_room
from harness.fetching.progress import byte_progress

_CHUNK = 1 << 20


class BadArchiveError(DownloadError):
    """Trying the same archive again would not help."""


def unpack(archive: Path, name: str, folder: Path) -> None:
    """Write its files into `folder`, without a top folder `name` if they all are in one."""
    try:
        with zipfile.ZipFile(archive) as source:
            files = contents(source, name)
            total, done = sum(entry.file_size for entry in files.values()), 0
            require_room(folder.parent, total)
            with byte_progress(f"Unpacking {name}", total) as show:
                for place, entry in files.items():
                    (folder / place).parent.mkdir(parents=True, exist_ok=True)
                    with source.open(entry) as packed, (folder / place).open("wb") as output:
                        while chunk := packed.read(_CHUNK):
                            done += output.write(chunk)
                            show(done)
                        # Or a power cut could leave empty files in a folder that counts as whole.
                        output.flush()
                        os.fsync(output.fileno())
    # RuntimeError is zipfile's for a password and for an unknown compression.
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise BadArchiveError(f"it cannot be unpacked ({error})") from error


def contents(source: zipfile.ZipFile, name: str) -> dict[Path, zipfile.ZipInfo]:
    """Its files, by their place within the folder."""
    files = {}
    for entry in source.infolist():
        path = PureWindowsPath(entry.filename)  # It splits at both kinds of slash.
        if path.anchor or ".." in path.parts or stat.S_ISLNK(entry.external_attr >> 16):
            raise BadArchiveError(f"its entry {entry.filename!r} points outside its folder")
        if path.parts and not entry.filename.endswith(("/", "\\")) and path.parts[0] != "__MACOSX":
            files[Path(*path.parts)] = entry
    if all(path.parts[0] == name and path.parent.parts for path in files):
        return {path.relative_to(name): entry for path, entry in files.items()}
    return files
