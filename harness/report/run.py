"""The content of a finished `validate` run, from which all of its report is made."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from harness.errors import ExitCode
from harness.report.method import FIRST_METHOD, method_name
from harness.tables.validate import (
    VERDICTS,
    FlipRow,
    IndependenceRow,
    MeanRow,
    SessionRow,
    StepRow,
    VerdictRow,
)
from harness.wording import count


@dataclass(frozen=True, repr=False)
class ValidationRun:
    """`run.json`, and the rows of each CSV file. `Results` adds the ways to show them."""

    folder: Path
    run: dict[str, Any]
    sessions: list[SessionRow]
    verdicts: list[VerdictRow]
    stages: list[StepRow]
    means: list[MeanRow]
    flips: list[FlipRow]
    independence: list[IndependenceRow] = field(default_factory=list)

    @property
    def engines(self) -> list[str]:
        """The names of the engines, the reference first."""
        return [engine["name"] for engine in self.run["engines"]]

    @property
    def reference(self) -> str:
        return self.engines[0]

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in run.json. An older run names no classifier, and means MDM."""
        return FIRST_METHOD | self.run["settings"]

    @property
    def method(self) -> str:
        """The classifier and the paradigm, in words."""
        return method_name(self.settings)

    @cached_property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(score.key.task for score in self.sessions))

    @property
    def verdict(self) -> str | None:
        """The worst verdict of all sessions and engines; None if nothing was compared."""
        return min((row.verdict for row in self.verdicts), key=VERDICTS.index, default=None)

    @property
    def gaps(self) -> list[str]:
        """The reasons why the run is incomplete, such as "2 sessions failed"."""
        gaps = []
        for kind in ("skipped", "failed"):
            sessions = {entry["session"] for entry in self.run[kind]}
            if sessions:
                gaps.append(f"{count(len(sessions), 'session')} {kind}")
        if self.run["missing"]:
            gaps.append(f"{count(len(self.run['missing']), 'dataset')} missing")
        if not self.verdicts:
            gaps.append("nothing compared")
        return gaps

    @property
    def exit_code(self) -> ExitCode:
        if self.gaps or self.verdict == "inconclusive":
            return ExitCode.INCOMPLETE
        return ExitCode.DIFFERENT if self.verdict == "different" else ExitCode.DONE
