"""Which files of an output folder a run wrote, so that only those are deleted or replaced.

The folder's `.written` lists each such file with a digest of its content. Any other file is the
user's, and so is one that has been edited since. If one of those is in a run's way, it is moved
into `kept/`.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from pathlib import Path

from harness.errors import HarnessError
from harness.messages import announce
from harness.runs.files import before_replacing, file_digest, write_text
from harness.runs.released import written_by_a_release

LIST, KEPT = ".written", "kept"
# These show by their own content that they are a run's.
_NOT_LISTED = (LIST, "run.json", ".saved")
# A reader takes these for results whenever they exist, so no other file may keep such a name.
_OPTIONAL_RESULTS = ("factorial.csv", "predictions.csv")

_tracked: ContextVar["WrittenFiles | None"] = ContextVar("tracked", default=None)


class WrittenFiles:
    """The list of one folder. Each line of its file is JSON: a path in the folder, and a digest."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._digests: dict[str, set[str]] = {}
        lines = _read_lines(self.folder / LIST)
        is_whole = bool(lines)
        for line in lines:
            try:
                name, digest = json.loads(line)
            except (ValueError, TypeError, RecursionError):
                is_whole = False
            else:
                self._digests.setdefault(str(name), set()).add(str(digest))
        if not is_whole:  # Released versions kept no list.
            for name in written_by_a_release(self.folder):
                self._digests.setdefault(name, {file_digest(self.folder / name)})

    def save(self) -> None:
        """Write the list anew, without the files and the contents that are gone."""
        lines = []
        for name, digests in sorted(self._digests.items()):
            if os.path.lexists(self.folder / name):
                current = {file_digest(self.folder / name)} if len(digests) > 1 else digests
                lines += [_line(name, digest) for digest in sorted(current & digests or digests)]
        if lines or (self.folder / LIST).exists():
            write_text(self.folder / LIST, "".join(lines))

    def make_way(self, path: Path, new_content: Path) -> None:
        """Prepare for `new_content` to replace `path`: save the user's file, and list the new."""
        name = self._name(path)
        if name is None or name.split("/")[0] in _NOT_LISTED:
            return
        digest = file_digest(new_content)
        digests = self._digests.setdefault(name, set())
        if os.path.lexists(path) and file_digest(path) not in digests | {digest}:
            self._move_aside(name)
        # It is listed before it exists, so that a killed run leaves none of its files unlisted.
        digests.add(digest)
        with (self.folder / LIST).open("a", encoding="utf-8") as file:
            file.write(_line(name, digest))

    def remove(self, patterns: Iterable[str]) -> None:
        """Delete the files that match these globs, if a run wrote them and nobody changed them."""
        patterns = list(patterns)
        for path in sorted({path for pattern in patterns for path in self.folder.glob(pattern)}):
            name = path.relative_to(self.folder).as_posix()
            try:
                if name in self._digests and file_digest(path) in self._digests[name] - {""}:
                    path.unlink()
                elif name in self._digests or (name in _OPTIONAL_RESULTS and name in patterns):
                    self._move_aside(name)  # Left in place, it would pass for this run's.
            except OSError as error:
                raise HarnessError(f"Cannot remove {path}: {error.strerror}.") from None
            self._digests.pop(name, None)

    def _name(self, path: Path) -> str | None:
        """Return the path as seen from the folder, or None if it lies outside."""
        absolute = path.absolute()
        # Its own subfolder may be a link to another disk, so the path is not resolved as a whole.
        for parent in absolute.parents:
            if parent.resolve() == self.folder:
                return absolute.relative_to(parent).as_posix()
        return None

    def _move_aside(self, name: str) -> None:
        target = first = self.folder / KEPT / name
        numbers = count(2)
        while os.path.lexists(target):
            target = first.with_stem(f"{first.stem}-{next(numbers)}")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(self.folder / name, target)
        announce(f"{name} is not as a run wrote it, so it was moved to {target}")


@contextmanager
def tracking(folder: Path) -> Iterator[WrittenFiles]:
    """List what `runs.files` writes into the folder meanwhile, and guard the user's files."""
    outer = _tracked.get()
    if outer is not None and outer.folder == folder.resolve():
        yield outer
        return
    written = WrittenFiles(folder)
    written.save()  # What an older run.json tells of its files must outlast that run.json.
    tracked, hook = _tracked.set(written), before_replacing.set(written.make_way)
    try:
        yield written
    finally:
        before_replacing.reset(hook)
        _tracked.reset(tracked)
        written.save()


def remove_written(folder: Path, patterns: Iterable[str]) -> None:
    """Delete the files that runs wrote into the folder and that match these globs."""
    with tracking(folder) as written:
        written.remove(patterns)


def _line(name: str, digest: str) -> str:
    return json.dumps([name, digest]) + "\n"


def _read_lines(file: Path) -> list[bytes]:
    try:
        return file.read_bytes().splitlines()
    except OSError:
        return []
