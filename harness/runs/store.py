"""Saved pieces of a run, each under a digest of all that it depends on."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import harness
from harness.runs.files import write_text


def key_of(*parts: Any) -> str:
    """Digest JSON-able parts together with this package's code, so nothing stale is reused."""
    text = json.dumps([code_digest(), *parts], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def code_digest() -> str:
    """SHA-256 of the package's Python sources, less those that only present results."""
    root = Path(harness.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] not in ("cli", "report"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class Store:
    """A folder of JSON results by key."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str) -> Any | None:
        """The saved result; None if there is none, or if it is damaged and must be redone."""
        try:
            return json.loads((self.folder / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def save(self, key: str, result: Any) -> None:
        write_text(self.folder / f"{key}.json", json.dumps(result))
