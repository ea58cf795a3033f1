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
from harness.runs.written import remove_written, tracking


class NothingToRunError(InputError):
    """The dry run found no session to run. readings, figures: as in `Plan`."""

    def __init__(self, message: str, readings: list[Reading], figures: list[Path]) -> None:
        super().__init__(message)
        self.readings, self.figures = readings, figures

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


class Readings:
    """out: the run folder in which each recording is drawn, if any."""

    def __init__(self, out: str | Path | None) -> None:
        self.found: list[Reading] = []
        self.figures: list[Path] = []
        self._folder = None if out is None else RunFolder(out, "validate").path / DRY_RUN

    def add(self, source: Source, outcome: Session | InputError) -> None:
        if isinstance(outcome, Session | UnusableError):
            self.found.append(reading_of(source.identity, outcome))
            if self._folder:
                self._draw(self.found[-1], self._folder)

    def _draw(self, reading: Reading, folder: Path) -> None:
        from harness.report.readings import draw
        from harness.report.style import png_bytes

        if not self.figures:
            remove_written(folder.parent, [f"{DRY_RUN}/*.png"])
        self.figures.append(folder / f"{SessionKey(*reading.identity, 'markers').file_stem}.png")
        with tracking(folder.parent):
            write_bytes(self.figures[-1], png_bytes(draw(reading)))
