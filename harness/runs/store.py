"""Finished units of work, each under a digest of all that it depends on."""

import hashlib
import json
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


def key_of(*parts: Any) -> str:
    """Digest JSON-able parts together with this package's code."""
    return evidence_of(code_digest(), *parts)


def evidence_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@cache
def code_digest() -> str:
    """SHA-256 of the package's sources, less those that only present results."""
    root = Path(harness.__file__).parent
    sources = sorted([*root.rglob("*.py"), *root.rglob("*.c")])
    kept = (path for path in sources if path.relative_to(root).parts[0] not in ("cli", "report"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in kept)).hexdigest()


def load_json(path: Path) -> Any:
    """None if the file is absent, or damaged so that its work must be redone."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


class Computed(NamedTuple):
    """What a unit's function returns.

    result: anything that JSON can hold.
    files: all that was loaded to compute it; it is reused only while they are unchanged.
    evidence: a digest of its numbers, less the times, by which computing it again is compared.
    complete: False if part of it failed, so that the next run tries again.
    """

    result: Any
    files: Files
    evidence: str = ""
    complete: bool = True


class Store:
    """A folder of units. Many have the same list of files, which is kept once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str) -> dict[str, Any] | None:
        """The fields of `Computed`, with the name of its list for `files`."""
        saved = load_json(self.folder / f"{key}.json")
        return saved if isinstance(saved, dict) and saved.keys() == set(Computed._fields) else None

    def files(self, name: str) -> Files | None:
        return load_json(self.folder / f"{name}.files")

    def save(self, key: str, computed: Computed) -> None:
        name = evidence_of(computed.files)
        if self.files(name) is None:
            write_text(self.folder / f"{name}.files", json.dumps(computed.files))
        write_text(self.folder / f"{key}.json", json.dumps(computed._asdict() | {"files": name}))

    def recent_runs(self) -> list[list[str]]:
        """The keys of each, the latest first."""
        return load_json(self.folder / _RUNS) or []

    def begin(
        self, keys: Collection[str], reused: Collection[str], *, first: bool, last: bool
    ) -> None:
        """Record a part of a run, and delete its units that it does not reuse.

        Those long unused go with the last part, since until then any may be wanted.
        """
        runs = [[], *self.recent_runs()] if first else self.recent_runs() or [[]]
        runs[0] += keys
        runs = runs[:RECENT_RUNS] if last else runs
        kept = {key for run in runs for key in run}.difference(keys).union(reused)
        lists = {saved["files"] for key in kept if (saved := self.load(key))}
        for path in (*self.folder.glob("*.json"), *self.folder.glob("*.files")):
            if path.stem not in kept and path.stem not in lists:
                path.unlink()
        write_text(self.folder / _RUNS, json.dumps(runs))
