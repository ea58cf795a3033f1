"""Scores saved by unit and pipeline, so that adding a pipeline computes only that one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harness.runs.store import Store, key_of


class SavedScores(Store):
    """To `Workers`, a task's result is {pipeline name: result}. On disk, each is its own file."""

    def __init__(self, folder: Path, digests: Mapping[str, Any]) -> None:
        """digests: by name, all that a pipeline's result depends on besides the task."""
        super().__init__(folder)
        self._digests = digests
        self._errors: dict[str, dict[str, Any]] = {}

    def parts(self, key: str) -> dict[str, Any]:
        """The results that there are, and the errors of this run."""
        load = super().load
        saved = {name: load(self._key(key, name)) for name in self._digests}
        return {name: part for name, part in saved.items() if part} | self._errors.get(key, {})

    def load(self, key: str) -> Any | None:
        parts = self.parts(key)
        return parts if len(parts) == len(self._digests) else None

    def save(self, key: str, result: Any) -> None:
        """An error is not kept, so the next run tries again."""
        for name, part in result.items():
            if "error" in part:
                self._errors.setdefault(key, {})[name] = part
            else:
                super().save(self._key(key, name), part)

    def _key(self, key: str, name: str) -> str:
        return key_of(key, self._digests[name])
