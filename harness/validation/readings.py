"""Keeping and drawing what a dry run reads, and proposing a sheet of it."""

from filecmp import cmp
from pathlib import Path

from harness.data.assemble.trials import UnusableError
from harness.data.readings import Reading, reading_of
from harness.data.session import Session
from harness.data.sheet import COLUMNS, proposed_rows
from harness.data.source import Source
from harness.errors import InputError
from harness.messages import announce
from harness.runs.files import write_bytes, write_csv
from harness.runs.folder import DRY_RUN, SHEET, RunFolder
from harness.runs.splits import SessionKey
from harness.runs.written import remove_written, tracking

# A copy of the proposed sheet, by which to tell whether the user has edited it.
_LAST_PROPOSED = ".proposed"


class NothingToRunError(InputError):
    """The dry run found no session to run. readings, figures, sheet: as in `Plan`."""

    def __init__(
        self, message: str, readings: list[Reading], figures: list[Path], sheet: Path | None = None
    ) -> None:
        super().__init__(message)
        self.readings, self.figures, self.sheet = readings, figures, sheet

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


class Readings:
    """Collects what a dry run reads. out: the run folder in which to draw each recording."""

    def __init__(self, out: str | Path | None) -> None:
        self.found: list[Reading] = []
        self.figures: list[Path] = []
        self._sources: list[Source] = []
        self._folder = None if out is None else RunFolder(out, "validate").path / DRY_RUN

    def add(self, source: Source, outcome: Session | InputError) -> None:
        self._sources.append(source)
        if isinstance(outcome, Session | UnusableError):
            self.found.append(reading_of(source.identity, outcome))
            if self._folder:
                self._draw(self.found[-1], self._folder)

    def propose_sheet(self) -> Path | None:
        """Write what was taken to be each file's subject and session, and return that file.

        A sheet that the user has given, or has edited since the last dry run, stays as it is.
        """
        sources = [s for s in self._sources if s.files and not (s.options and s.options.sheet)]
        if not (self._folder and sources):
            return None
        sheet, last_proposed = self._folder.parent / SHEET, self._folder / _LAST_PROPOSED
        is_untouched = (
            last_proposed.is_file() and sheet.is_file() and cmp(sheet, last_proposed, shallow=False)
        )
        if sheet.exists() and not is_untouched:
            announce(f"{sheet} is yours, and is left as it is. Read it with --sheet.")
            return None
        for file in (last_proposed, sheet):
            write_csv(file, proposed_rows(sources, sheet.parent), COLUMNS)
        return sheet

    def _draw(self, reading: Reading, folder: Path) -> None:
        from harness.report.readings import draw
        from harness.report.style import png_bytes

        if not self.figures:
            remove_written(folder.parent, [f"{DRY_RUN}/*.png"])
        self.figures.append(folder / f"{SessionKey(*reading.identity, 'markers').file_stem}.png")
        with tracking(folder.parent):
            write_bytes(self.figures[-1], png_bytes(draw(reading)))
