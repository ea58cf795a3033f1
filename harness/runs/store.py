"""Finished units of work, each under a digest of all that it depends on."""

import hashlib
import json
import re
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import harness
from harness.engines.loaded import Files
from harness.runs.files import write_text

# A unit that none of this many runs has used is deleted.
RECENT_RUNS = 5
_RUNS = "recent.runs"
_DIGEST = re.compile(r"[0-9a-f]{64}")


def key_of(*parts: Any) -> str:
    """Return a digest of these values, which JSON can hold, and of this package's code."""
    return evidence_of(code_digest(), *parts)


def evidence_of(*parts: Any) -> str:
    """Return a digest of these values alone."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Return the SHA-256 of the package's sources, without those that only present results."""
    root = Path(harness.__file__).parent
    sources = sorted([*root.rglob("*.py"), *root.rglob("*.c")])
    kept = (path for path in sources if path.relative_to(root).parts[0] not in ("cli", "report"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in kept)).hexdigest()


def write_checked(path: Path, content: Any) -> None:
    """Write JSON together with a digest of it and of the file's name, for `read_checked`."""
    content = json.loads(json.dumps(content))  # The digest must be of what will be read.
    write_text(path, json.dumps({"sha256": evidence_of(path.name, content), "content": content}))


def read_checked(path: Path) -> Any:
    """Return what `write_checked` wrote, or None if the file is absent, changed or renamed."""
    try:
        stored = json.loads(path.read_bytes())
        is_intact = stored["sha256"] == evidence_of(path.name, stored["content"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    return stored["content"] if is_intact else None


class Computed(NamedTuple):
    """What a unit's function returns.

    result: anything that JSON can hold.
    files: all that was loaded to compute it; it is reused only while they are unchanged.
    evidence: a digest of its numbers without the times, to compare with when it is computed again.
    complete: False if part of it failed, so that the next run tries again.
    """

    result: Any
    files: Files
    evidence: str = ""
    complete: bool = True


class Store:
    """A folder of finished units. A file in it that has been changed counts as absent.

    `KEY.json` holds a unit. Many units loaded the same files, so each such list is kept once, as
    `DIGEST.files`. `recent.runs` holds the keys that each of the last runs used.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str) -> dict[str, Any] | None:
        """Return the fields of a unit's `Computed`. `files` is a name to give to `self.files`."""
        return read_checked(self.folder / f"{key}.json")

    def files(self, name: str) -> Files | None:
        """Return the list of loaded files that has this name."""
        return read_checked(self.folder / f"{name}.files")

    def save(self, key: str, computed: Computed) -> None:
        name = evidence_of(computed.files)
        if self.files(name) is None:
            write_checked(self.folder / f"{name}.files", computed.files)
        write_checked(self.folder / f"{key}.json", computed._asdict() | {"files": name})

    def recent_runs(self) -> list[list[str]]:
        """List the keys that each recent run used, the latest run first."""
        return read_checked(self.folder / _RUNS) or []

    def begin(
        self, keys: Collection[str], reused: Collection[str], *, first: bool, last: bool
    ) -> None:
        """Record the keys of one part of a run, and delete those of its units that are not reused.

        Units that no recent run has used are deleted with the last part. Until then, a later part
        may want any of them.
        """
        runs = self.recent_runs()
        if first or not runs:
            runs.insert(0, [])
        runs[0] += keys
        if last:
            runs = runs[:RECENT_RUNS]
        kept_units = {key for run in runs for key in run}.difference(keys).union(reused)
        kept_lists = {unit["files"] for unit in map(self.load, kept_units) if unit}
        for path in (*self.folder.glob("*.json"), *self.folder.glob("*.files")):
            if path.stem not in kept_units and path.stem not in kept_lists and _is_ours(path):
                path.unlink()
        write_checked(self.folder / _RUNS, runs)


def _is_ours(path: Path) -> bool:
    """Say whether a store wrote this file. A damaged or older one is known by its name."""
    return path.is_file() and bool(_DIGEST.fullmatch(path.stem) or read_checked(path) is not None)
