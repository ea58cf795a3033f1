"""Finding the events in a trigger channel, or in a column with a marker for each sample.

As in `mne.find_events`, a held code is one event, and so is one that other lines join for a while.
Unlike there, a step down to a new code counts: a column of labels never returns to 0.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from harness.arrays import Ints
from harness.data import names
from harness.data.assemble.events import is_pattern, spells
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.text import number

# As `names.key` spells them.
BLANKS = frozenset({"", "-", "nan", "none", "na", "n/a", "<na>", "null"})
_ZEROS = frozenset({"0", "-0", "false"})
_CODE = r"\d+(?:\.0+)?"
# BioSemi keeps the amplifier's state above the 16 trigger bits.
_BIOSEMI_BITS = 0xFFFF
# The lines of a port settle within this time, or one sample.
_SETTLING_SECONDS = 0.002
# A pulse changes this often at most; a longer stretch is a series of states.
_MOST_IN_PULSE = 7
_UNEVEN = (
    "The lines of {} switch unevenly: a code shows for a moment beside another in {} places. "
    "Those are not taken as events."
)
_ALREADY_ON = "{} is already on when the recording starts. As in MNE, that is no event."
_HIDDEN = (
    "Other lines of {} are on when a code that --events names comes, in {} places. As in MNE, "
    "those are no events of that code. --mask keeps only the lines of the cues, as in --mask 15."
)


class Events(NamedTuple):
    markers: Ints
    names: list[str]
    warnings: tuple[str, ...] = ()


def trigger_events(label: str, values: np.ndarray, sfreq: float, options: ReadOptions) -> Events:
    """The events in (samples,) of codes, which are rounded to whole numbers."""
    codes = np.rint(np.nan_to_num(values * 1.0).clip(-(2.0**53), 2.0**53)).astype(np.int64)
    note_use("mask")
    if options.mask or label.lower() == "status":
        codes &= options.mask or _BIOSEMI_BITS
    if not len(codes):
        return Events(codes, [])
    wanted = _wanted_codes(options) | _codes_matched(codes, options)
    rest, shown = _resting_level(codes, wanted)
    starts = _changes(codes)
    lengths = np.diff(starts, append=len(codes))
    held = codes[starts] - rest
    wanted = {code - shown for code in wanted}
    notes = Counter({_HIDDEN: _hidden(held, wanted)})
    if 0 in wanted and (codes != rest).mean() >= 0.2:
        counted = np.ones(len(starts), bool)
    elif not held.any() or np.median(lengths[held != 0]) == 1:
        counted = held != 0
    else:
        settled = ~_unsettled(held, lengths, max(1, int(_SETTLING_SECONDS * sfreq)))
        notes[_UNEVEN] = int((~settled).sum())
        starts, held, lengths = starts[settled], held[settled], lengths[settled]
        new = _changes(held)
        starts, held, lengths = starts[new], held[new], np.add.reduceat(lengths, new)
        counted = _onsets(held.tolist(), wanted, notes)
        if held[0] and lengths[0] < lengths[1:][held[1:] != 0].min(initial=lengths[0] + 1):
            counted[0] = False
            notes[_ALREADY_ON] = int(held[0] in wanted)
    warnings = tuple(text.format(label, count) for text, count in notes.items() if count)
    return Events(starts[counted], [str(code + shown) for code in held[counted]], warnings)


def marker_events(label: str, cells: Sequence[str], sfreq: float, options: ReadOptions) -> Events:
    """The events in a column with a marker, 0 or nothing for each sample."""
    keys = _rounded({cell: names.key(cell) for cell in set(cells)})
    spelt = [keys[cell] for cell in cells]
    counts = Counter(spelt)
    blank, zero = (sum(counts[key] for key in kind) for kind in (BLANKS, _ZEROS))
    # Among empty cells, a rare 0 is a code like any other.
    idle = BLANKS if 0 < zero < blank / 4 else BLANKS | _ZEROS
    marks = counts.keys() - BLANKS - _ZEROS
    if idle != BLANKS and all(re.fullmatch(r"-?\d{1,15}", key) for key in marks):
        codes = np.array([int(key) if key in marks else 0 for key in spelt], dtype=np.int64)
        return trigger_events(label, codes, sfreq, options)
    if 0 in _wanted_codes(options) and zero <= 0.8 * len(cells):
        idle = BLANKS
    ranks = {key: rank for rank, key in enumerate(counts.keys() - idle, 1)}
    codes = np.array([ranks.get(key, 0) for key in spelt])
    starts = _changes(codes)
    found = [(at, e) for at in starts[codes[starts] != 0] for e in events_in(cells[at], options)]
    return Events(np.array([at for at, _ in found], dtype=np.int64), [e for _, e in found])


def events_in(cell: str, options: ReadOptions) -> list[str]:
    """The events that share a cell, as in `786:769`."""
    typed = {names.key(event) for event, _ in options.events or ()}
    if names.key(cell) in typed:
        return [cell]
    if number(cell) is None and re.fullmatch(rf"\[?{_CODE}(\s*[:;|,+ ]\s*{_CODE})*\]?", cell):
        return [names.key(part) for part in re.findall(_CODE, cell)]
    parts = [part.strip() for part in re.split(r"[:;|]", cell)]
    classes = typed or set(map(names.key, names.STANDARD_CLASSES))
    patterns = [event for event, _ in options.events or () if is_pattern(event)]
    by_pattern = any(spells(pattern, part) for pattern in patterns for part in parts)
    if by_pattern and not any(spells(pattern, cell) for pattern in patterns):
        return parts
    return parts if any(names.key(part) in classes for part in parts) else [cell]


def _rounded(keys: dict[str, str]) -> dict[str, str]:
    """A trigger channel that was scaled on its way to text has 0.99995 for 1."""
    values = {cell: number(key) for cell, key in keys.items() if key not in BLANKS}
    known = {cell: v for cell, v in values.items() if v is not None and abs(v) < 1e15}
    if len(known) < len(values) or any(abs(v - round(v)) > 0.005 for v in known.values()):
        return keys
    whole = {cell: str(round(value)) for cell, value in known.items()}
    return keys | whole if len(set(whole.values())) == len(set(known.values())) else keys


def _typed_codes(options: ReadOptions) -> list[str]:
    """Return the names that were typed for the file's own events, without a channel's prefix."""
    typed = options.cues or () if options.labels else dict(options.events or ())
    return [event.rpartition("/")[2] for event in typed]


def _wanted_codes(options: ReadOptions) -> set[int]:
    typed = map(number, _typed_codes(options))
    return {int(code) for code in typed if code is not None and code.is_integer()}


def _codes_matched(codes: Ints, options: ReadOptions) -> set[int]:
    """Return the codes that a pattern in --events stands for. The resting one is never meant."""
    patterns = list(filter(is_pattern, _typed_codes(options)))
    present = set(codes[_changes(codes)].tolist()) if patterns else set()
    resting = int(np.bitwise_and.reduce(codes))
    if resting not in present or (codes == resting).mean() < 0.25:
        resting = 0

    def matching(shown: set[int]) -> set[int]:
        return {code for code in shown if any(spells(p, str(code)) for p in patterns)}

    present -= {0, resting}
    return matching({code - resting for code in present}) or matching(present)


def _changes(codes: np.ndarray) -> Ints:
    return np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])


def _resting_level(codes: Ints, wanted: set[int]) -> tuple[int, int]:
    """The lines that are always on, and the part of them that the events' names include."""
    always = int(np.bitwise_and.reduce(codes))
    if always in wanted or (codes == always).mean() < 0.25 or (not wanted and 0 < always < 16):
        return 0, 0
    return always, always if np.isin(list(wanted), codes).any() else 0


def _hidden(held: Ints, wanted: set[int]) -> int:
    """How often a wanted code comes on top of higher lines that were already on."""
    before, code, cues = held[:-1], held[1:], list(wanted)
    added = (code & before == before) & np.isin(code - before, cues) & (before > code - before)
    return int((added & (code > before) & ~np.isin(before, cues) & ~np.isin(code, cues)).sum())


def _unsettled(held: Ints, lengths: Ints, brief: int) -> np.ndarray:
    """The codes that last a moment, on the edge of a longer one."""
    passing = (held != 0) & (lengths <= brief)
    steady = np.flatnonzero(~passing)
    if not len(steady):
        return np.zeros(len(held), bool)
    after = np.searchsorted(steady, np.arange(len(held)))
    neighbours = steady[np.clip([after - 1, after], 0, len(steady) - 1)]
    return passing & (held[neighbours] != 0).any(axis=0)


def _onsets(held: list[int], wanted: set[int], notes: Counter[str]) -> np.ndarray:
    """Which of these codes, each held until the next, are events."""

    def within(code: int, other: int) -> bool:
        return 0 < code < other and code & other == code

    steps = list(pairwise([0, *held]))
    from_rest = {code for before, code in steps if before == 0}
    entries = Counter(code for _, code in steps)
    added = Counter(code for before, code in steps if within(before, code))
    # A code that is mostly reached by adding lines to another is a mix of two.
    mixes = {code for code, count in added.items() if count > 0.75 * entries[code]}
    joining = {code - before for before, code in steps if within(before, code) and before in wanted}
    counted = np.array(held) != 0
    edges = [-1, *np.flatnonzero(~counted).tolist(), len(held)]
    for rest, end in pairwise(edges):
        is_pulse = end - rest - 1 <= _MOST_IN_PULSE
        beneath: list[int] = []
        for index in range(rest + 1, end):
            before, code = steps[index]
            while beneath and beneath[-1] > code:
                beneath.pop()
            returns = bool(beneath) and beneath[-1] == code
            covered = before in mixes and before - code >= 4 and before not in wanted
            if returns and code > 0:
                own = before in wanted and not within(code, before)
                counted[index] = own or not (is_pulse or (covered and within(code, before)))
            elif within(code, before) and is_pulse and (code in from_rest or before in mixes):
                counted[index] = False
            unseen = counted[index] and code not in wanted and code > 0
            if before == 0 and unseen:
                falls_to = held[index + 1] if index + 1 < end else 0
                shown = within(falls_to, code) and falls_to in wanted & from_rest and is_pulse
                cues = (cue for cue in wanted if within(cue, code) and code - cue not in wanted)
                notes[_HIDDEN] += shown or any(code - cue in joining for cue in cues)
            if not returns:
                beneath.append(code)
    return counted
