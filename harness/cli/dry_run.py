"""`validate --dry-run` on the terminal."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from harness.cli.tables import Terminal
from harness.data.readings import Reading
from harness.data.session import Identity
from harness.data.source import Missing
from harness.errors import ExitCode
from harness.fetching.progress import size_text
from harness.report.readings import describe, title
from harness.runs.plan import PlannedSession
from harness.validation.readings import NothingToRunError
from harness.validation.run import dry_run
from harness.wording import count, listing


def show_dry_run(**arguments: Any) -> ExitCode:
    terminal = Terminal()
    try:
        plan = dry_run(**arguments)
    except NothingToRunError as error:
        # What the files hold is most needed when they give no trials.
        _print_readings(terminal, error.readings, [])
        _print_files(terminal, error.figures, error.sheet)
        raise
    _print_readings(terminal, plan.readings, plan.sessions, plan.left_out_copies)
    for heading, entries in (("No task", plan.not_applicable), ("Skipped", plan.skipped)):
        for entry in entries:
            terminal.line(f"{heading}: {entry['session']}", "bold")
            terminal.paragraph(entry["reason"], indent=2)
    _print_missing(terminal, plan.missing)
    _print_files(terminal, plan.figures, plan.sheet)
    terminal.paragraph(
        f"{count(len(plan.sessions), 'session')} to run, {len(plan.skipped)} skipped. "
        f"Nothing was {'downloaded or computed' if plan.missing else 'computed'}."
    )
    return ExitCode.INCOMPLETE if plan.skipped else ExitCode.DONE


def _print_readings(
    terminal: Terminal,
    readings: Sequence[Reading],
    sessions: Sequence[PlannedSession],
    copies: Collection[Identity] = (),
) -> None:
    tasks_of = defaultdict(list)
    for planned in sessions:
        tasks_of[planned.source.identity].append(planned)
    for number, reading in enumerate(readings):
        if number:
            terminal.line("")
        tasks = tasks_of[reading.identity]
        for planned in tasks:
            _print_task(terminal, planned)
        if not tasks:
            terminal.line(title(reading), "bold")
            if reading.identity in copies:
                terminal.line("  Left out, as a copy of another recording", "yellow")
        for line in describe(reading):
            terminal.paragraph(line, indent=2)
        of_tasks = (warning for planned in tasks for warning in planned.warnings)
        for warning in dict.fromkeys([*reading.warnings, *of_tasks]):
            terminal.paragraph(f"Warning: {warning}", "yellow", indent=2)


def _print_task(terminal: Terminal, planned: PlannedSession) -> None:
    channels, samples = planned.shape
    trials = ", ".join(
        f"{(planned.labels == label).sum()} {name}" for label, name in enumerate(planned.classes)
    )
    terminal.line(f"{planned.key}{' (simulated)' if planned.simulated else ''}", "bold")
    terminal.line(
        f"  {len(planned.labels)} trials ({trials}); {channels} channels, "
        f"{planned.sfreq:g} Hz, {samples / planned.sfreq:.0f} s"
    )


def _print_files(terminal: Terminal, figures: Sequence[Path], sheet: Path | None) -> None:
    if figures:
        terminal.line("")
        terminal.line(f"Markers and spectra: {figures[0].parent}")
    if sheet:
        terminal.line(f"Subjects and sessions, to correct and give as --sheet: {sheet}")


def _print_missing(terminal: Terminal, missing: Sequence[Missing]) -> None:
    def size(entries: Sequence[Missing]) -> str:
        known = [entry.size for entry in entries if entry.size is not None]
        if not known:
            return "size unknown"
        exact = len(known) == len(entries) and not any(entry.subject for entry in entries)
        return size_text(sum(known)) + ("" if exact else " or more")

    for name in dict.fromkeys(entry.name for entry in missing):
        entries = [entry for entry in missing if entry.name == name]
        subjects = [entry.subject for entry in entries if entry.subject]
        whose = f", {count(len(subjects), 'subject')} ({listing(subjects, 5)})" if subjects else ""
        terminal.line(f"Missing: {name}{whose}, {size(entries)}", "bold")
    for reason in dict.fromkeys(entry.reason for entry in missing if entry.reason):
        terminal.paragraph(reason, indent=2)
    if missing:
        terminal.paragraph(f"To download: {size(missing)}.")
