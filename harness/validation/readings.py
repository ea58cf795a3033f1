"""Keeping, and drawing, what a dry run reads."""

from pathlib import Path

from harness.data.assemble.trials import UnusableError
from harness.data.readings import Reading, reading_of
from harness.data.session import Session
from harness.data.source import Source
from harness.errors import InputError
from harness.runs.files import write_bytes
from harness.runs.folder import DRY_RUN, RunFolder
from harness.runs.splits import SessionKey


class NothingToRunError(InputError):
    """The dry run found no session to run. readings: what it read all the same."""

    def __init__(self, message: str, readings: list[Reading] | None = None) -> None:
        super().__init__(message)
        self.readings = readings or []


class Readings:
    """out: the run folder in which each recording is drawn, if any."""

    def __init__(self, out: str | Path | None) -> None:
        self.found: list[Reading] = []
        self._folder = None if out is None else RunFolder(out, "validate").path / DRY_RUN

    def add(self, source: Source, outcome: Session | InputError) -> None:
        if not isinstance(outcome, Session | UnusableError):
            return
        self.found.append(reading_of(source.identity, outcome))
        if self._folder:
            from harness.report.readings import draw
            from harness.report.style import png_bytes

            if len(self.found) == 1:
                for earlier in self._folder.glob(f"*_markers_{'[0-9a-f]' * 8}.png"):
                    earlier.unlink()
            name = SessionKey(*source.identity, "markers").file_stem
            write_bytes(self._folder / f"{name}.png", png_bytes(draw(self.found[-1])))
