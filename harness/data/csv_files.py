"""CSV recordings: a row for each sample, a column for each channel, and a column of markers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.data import names
from harness.data.assemble import Run, assemble, split
from harness.data.channels import is_auxiliary, left_out_warning
from harness.data.clock import Clock, is_time_column, read_clock
from harness.data.events import marker_events
from harness.data.limits import check_shape
from harness.data.options import ReadOptions, unit_named
from harness.data.session import Identity, Session, checked_sfreq
from harness.data.signal import MICROVOLTS_PER
from harness.data.table import Table, read_header, read_table
from harness.data.text import read_text, reading
from harness.errors import InputError

_MARKER_COLUMN = re.compile(
    r"(?:markers?|stim(?:ulus)?|sti|trig(?:ger)?s?|events?|labels?|class)"
    r"[\s_-]*(?:\d*|id|code|value)",
    re.IGNORECASE,
)
_NAME_AND_UNIT = re.compile(r"(.+?)[\s_]*[(\[_]([^(\[_]+?)[)\]]?")
_MUSE_CHANNELS = {"tp9", "af7", "af8", "tp10"}
_MUSE_CLASSES = {"1": "nontarget", "2": "target"}
_MUSE_WINDOW = (0.0, 1.0)
# How far a device's clock strays from its nominal rate, and how far two rates may differ.
_DRIFT, _DISAGREEMENT = 1e-3, 0.01


class _File(NamedTuple):
    """run: in microvolts; its sampling rate is set once all the session's clocks are known."""

    run: Run
    clock: Clock | None
    is_muse: bool


def looks_like_recording(path: Path, options: ReadOptions) -> bool:
    """Whether a table met in a folder holds samples. One that cannot be read counts as such."""
    try:
        header = read_header(path, encoding=options.encoding)
    except InputError:
        return True
    marked = options.marker and names.find(options.marker, header) is not None
    timed_or_marked = any(is_time_column(n) or _MARKER_COLUMN.fullmatch(n) for n in header)
    return len(header) > 2 and bool(marked or timed_or_marked)


def read_csv_session(paths: Sequence[Path], options: ReadOptions, identity: Identity) -> Session:
    files = [_read_file(path, options) for path in paths]
    sfreq, warnings = _sampling_rate(files, options)
    is_muse = all(file.is_muse for file in files)
    oddball = is_muse and not options.events
    if oddball:
        warnings += (
            "Read as a Muse oddball recording: marker 1 is nontarget and 2 is target. "
            "For another experiment, give --events.",
        )
    runs = []
    for run, clock, _ in files:
        timed = replace(run, sfreq=sfreq, warnings=run.warnings + warnings)
        runs += split(timed, clock.breaks if clock else [])
    return assemble(
        identity,
        runs,
        replace(options, channels=None, unit=None),
        classes=_MUSE_CLASSES if oddball else None,
        window=_MUSE_WINDOW if is_muse else None,
        credit=_licence(paths[0], identity),
    )


def _read_file(path: Path, options: ReadOptions) -> _File:
    table = read_table(path, encoding=options.encoding)
    with reading(path, "a CSV recording"):
        marker = _marker_column(table, options)
        channels, units = zip(*map(_name_and_unit, table.columns), strict=True)
        if options.channels:
            columns, left_out = names.pick_channels(path, options.channels, channels), list[str]()
        else:
            columns, left_out = _eeg_columns(table, marker)
        check_shape(path, len(columns), len(table))
        data = np.array(
            [table.numbers(i) * MICROVOLTS_PER[options.unit or units[i]] for i in columns]
        )
        markers, events = marker_events(table.texts(marker))
        named = {names.key(channels[i]) for i in range(len(channels)) if _is_signal(table, i)}
        is_muse = named == _MUSE_CHANNELS and set(events) <= set(_MUSE_CLASSES)
        warnings = () if is_muse else left_out_warning(left_out)
        kept = tuple(channels[i] for i in columns)
        run = Run(str(path), data, np.nan, kept, markers, events, warnings=warnings)
        return _File(run, read_clock(table), is_muse)


def _name_and_unit(column: str) -> tuple[str, str]:
    found = _NAME_AND_UNIT.fullmatch(column)
    unit = unit_named(found[2]) if found else None
    return (found[1], unit) if found and unit else (column, "uV")


def _marker_column(table: Table, options: ReadOptions) -> int:
    if options.marker:
        return table.position(options.marker)
    named = [i for i, name in enumerate(table.columns) if _MARKER_COLUMN.fullmatch(name)]
    if len(named) > 1:
        named = [i for i in named if marker_events(table.texts(i))[1]] or named[:1]
    if len(named) != 1:
        raise InputError(
            f"{table.path} has {'several columns' if named else 'no column'} of markers among "
            f"{names.listing(filter(None, table.columns))}. Name the one to use with --marker."
        )
    return named[0]


def _eeg_columns(table: Table, marker: int) -> tuple[list[int], list[str]]:
    """The columns that hold EEG, and the names of those left out, besides times and markers."""
    others = [i for i, name in enumerate(table.columns) if i != marker and not is_time_column(name)]
    eeg = [i for i in others if _is_signal(table, i) and not _counts_up(table.numbers(i))]
    if not eeg:
        raise InputError(
            f"{table.path} has no column of EEG among {names.listing(table.columns)}. "
            "Name the channels with --channels."
        )
    return eeg, [table.columns[i] for i in others if i not in eeg and table.columns[i]]


def _is_signal(table: Table, column: int) -> bool:
    name = table.columns[column]
    other = is_auxiliary(name) or is_time_column(name) or _MARKER_COLUMN.fullmatch(name)
    return bool(name) and not other and table.holds_numbers(column)


def _counts_up(values: Floats) -> bool:
    """A column that only rises is a counter or a clock, whatever its name."""
    steps = np.diff(values)
    return bool((steps >= 0).all() and steps.any())


def _sampling_rate(files: Sequence[_File], options: ReadOptions) -> tuple[float, tuple[str, ...]]:
    clocks = {Path(run.origin).name: clock for run, clock, _ in files if clock}
    rates = {origin: clock.samples / clock.seconds for origin, clock in clocks.items()}
    warnings = tuple(
        f"The times in {origin} jump in {len(clock.breaks)} places, taken as breaks."
        for origin, clock in clocks.items()
        if clock.breaks
    )
    if sfreq := options.sfreq:
        return sfreq, warnings + tuple(
            f"The times in {origin} give {rate:.4g} Hz, not the {sfreq:g} Hz of --sfreq."
            for origin, rate in rates.items()
            if abs(rate - sfreq) > _DISAGREEMENT * sfreq
        )
    if untimed := [run.origin for run, clock, _ in files if clock is None]:
        raise InputError(
            f"{untimed[0]} has no column with a time in seconds, rising, on every row. "
            "Give its sampling rate in Hz with --sfreq."
        )
    if max(rates.values()) > (1 + _DISAGREEMENT) * min(rates.values()):
        raise InputError(
            "The files of one session must share a sampling rate, but their times give "
            f"{names.listing(f'{rate:.4g} Hz in {origin}' for origin, rate in rates.items())}. "
            "Put them in separate folders, or give the true rate with --sfreq."
        )
    rate = sum(c.samples for c in clocks.values()) / sum(c.seconds for c in clocks.values())
    rate = checked_sfreq(f"{files[0].run.origin}: the rate that its times give", rate)
    if abs(rate - round(rate)) <= _DRIFT * rate:
        return float(round(rate)), warnings
    return round(rate, 2), (*warnings, f"The times give {rate:.2f} Hz; --sfreq overrides that.")


def _licence(path: Path, identity: Identity) -> str:
    """The title and copyright line of a licence in the database's own folder."""
    for folder in path.parents[:3]:
        if folder.name == identity.database:
            with suppress(InputError):
                lines = read_text(folder / "LICENSE", start=4096).strip().split("\n")
                holders = [line for line in lines[1:] if line.startswith("Copyright")]
                return ". ".join(line.strip(" .") for line in [*holders[:1], lines[0]]) + "."
    return ""
