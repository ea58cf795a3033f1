"""An opened file, in terms that all formats share, and the way from it to runs."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun, split
from harness.data.assemble.epochs import laid_out
from harness.data.assemble.events import events_meant, spells
from harness.data.assemble.graz import CUES, REJECTED, rejects_trials
from harness.data.assemble.triggers import BLANKS, trigger_events
from harness.data.channels import Channel, choose_eeg
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.session import checked_sfreq
from harness.data.signal import MICROVOLTS_PER, real_array, unit_named
from harness.errors import InputError

MARKER_NAME = re.compile(
    r"(?:(?:eeg|dig|stim|trig)[\s.]+)?"
    r"(?:markers?|mkr|stim(?:ulus|ulation)?|sti|d?trig(?:ger)?s?|events?|labels?|class)"
    r"[\s_-]*(?:\d*|id|code|channel|hardware|value(?:[\s_]*int)?)\+?",
    re.IGNORECASE,
)
# What MNE, EEGLAB and BrainVision write where recordings were joined or a stretch was cut out.
BREAKS = ("edge boundary", "boundary", "new segment/")
# Further from the start, an event's sample would not fit in an integer.
_MOST_SECONDS = 1e12


class Note(NamedTuple):
    """An annotation, in seconds from the first sample."""

    onset: float
    text: str
    duration: float = 0.0


@dataclass(frozen=True, eq=False)
class Signals:
    """A file whose samples need not have been read yet.

    values: reads rows of one rate, as (rows, samples) or (epochs, rows, samples).
    unit: of the channels that state none. unit_from says why.
    trigger: reads one row as codes, if `values` would not give them.
    breaks: the first sample after each.
    trusted: False if the names and types leave it open what is EEG, so that the values must tell.
    """

    origin: str
    channels: Sequence[Channel]
    values: Callable[[list[int]], np.ndarray]
    unit: str = "uV"
    unit_from: str = "assumed, as the file states none"
    rate_from: str = "stated in the file"
    notes: Sequence[Note] = ()
    codes: Mapping[str, str] = field(default_factory=dict)
    trigger: Callable[[int], np.ndarray] | None = None
    breaks: Sequence[int] = ()
    trusted: bool = True
    warnings: tuple[str, ...] = ()


def eeg_of(signals: Signals, options: ReadOptions, markers: Collection[int] = ()) -> RecordedRun:
    """The EEG in microvolts, with no events yet. markers: the rows that hold those."""
    origin = signals.origin

    def one_row(row: int) -> np.ndarray:
        return signals.values([row]).ravel()

    rows, left_out, warnings = choose_eeg(
        origin,
        signals.channels,
        options,
        markers=markers,
        values=None if signals.trusted else one_row,
    )
    kept = [signals.channels[row] for row in rows]
    sfreq = checked_sfreq(f"{origin}: the sampling rate", kept[0].sfreq)
    if options.unit:
        note_use("unit")
    stated = [unit_named(channel.unit) for channel in kept]
    units = [options.unit or unit or signals.unit for unit in stated]
    factors = np.array([MICROVOLTS_PER[u] / c.scale for u, c in zip(units, kept, strict=True)])
    data = real_array(origin, "the data", signals.values(rows))
    source = "stated in the file" if any(stated) else signals.unit_from
    source = "from --unit" if options.unit else source
    return RecordedRun(
        origin,
        data if (factors == 1).all() else data * factors[:, None],
        sfreq,
        tuple(channel.name for channel in kept),
        np.zeros(0, np.int64),
        [],
        warnings=(*warnings, *signals.warnings),
        codes=signals.codes,
        left_out=left_out,
        rate_from=signals.rate_from,
        unit_from=f"{' and '.join(dict.fromkeys(units))}, {source}",
    )


def epochs_run(
    signals: Signals, events: Sequence[str], start: float, options: ReadOptions
) -> RecordedRun:
    """start: the time of an epoch's first sample, in seconds from its marker."""
    return laid_out(replace(eeg_of(signals, options), events=events), start)


def labelled_epochs_run(
    signals: Signals, labels: Sequence[str], source: str, start: float, options: ReadOptions
) -> RecordedRun:
    """As `epochs_run`, less the epochs whose label is empty. source: what holds the labels."""
    known = np.array([not is_blank(label) for label in labels])
    if not known.any():
        raise InputError(f"{signals.origin} has no label in {source}. Choose with --marker.")
    dropped = (
        () if known.all() else (f"Dropped {(~known).sum()} trials that have no label in {source}.",)
    )
    labelled = replace(
        signals,
        values=lambda rows: signals.values(rows)[known],
        warnings=signals.warnings + dropped,
    )
    return epochs_run(labelled, list(compress(labels, known)), start, options)


def is_blank(label: str) -> bool:
    return names.key(label) in BLANKS


def continuous_runs(
    signals: Signals, options: ReadOptions, *, triggers: bool = True
) -> list[RecordedRun]:
    """One run for each unbroken part. triggers: False takes the notes alone as events."""
    for note in signals.notes:
        if not abs(note.onset) < _MOST_SECONDS:
            raise InputError(
                f"{signals.origin} has the event {note.text} at {note.onset:g} s, which is no time "
                "of a recording. Correct it, or export the file again."
            )
    breaks = [note for note in signals.notes if note.text.lower() in BREAKS]
    others = [note for note in signals.notes if note.text.lower() not in BREAKS]
    bad = [note for note in others if _is_bad(note.text, options)]
    spans = set(bad)
    if rejects_trials({note.text for note in others}, options):
        one_sample = 1.5 / max(1, *(channel.sfreq for channel in signals.channels))
        bad += [note for note in others if note.text == REJECTED and note.duration > one_sample]
    notes = [] if options.marker else [note for note in others if note not in spans]
    rows = _trigger_rows(signals, notes, options) if triggers else []
    run = eeg_of(signals, options, rows)

    events = [(round(note.onset * run.sfreq), note.text) for note in notes]
    annotated, warnings = set(events), run.warnings
    for row in rows:
        name, sfreq = signals.channels[row][:2]
        codes = signals.trigger(row) if signals.trigger else _as_codes(signals.values([row])[0])
        found = trigger_events(name, codes, sfreq, options)
        prefix = f"{name}/" if len(rows) > 1 else ""
        at = np.rint(found.markers * (run.sfreq / sfreq)).astype(np.int64).tolist()
        pulses = zip(at, (prefix + code for code in found.names), strict=True)
        events += [pulse for pulse in pulses if pulse not in annotated]
        warnings += found.warnings
    whole = replace(
        run,
        markers=np.array([at for at, _ in events], dtype=np.int64),
        events=[text for _, text in events],
        # Rounded, so that a span that ends as a trial starts does not reach it by an error.
        bad=tuple(
            (round(n.onset * run.sfreq, 3), round((n.onset + n.duration) * run.sfreq, 3))
            for n in bad
        ),
        warnings=warnings,
    )
    return split(whole, [*signals.breaks, *(round(note.onset * run.sfreq) for note in breaks)])


def names_a_trial(texts: Collection[str], codes: Mapping[str, str], options: ReadOptions) -> bool:
    """Whether one of these events is named by --events or, without that, as a standard class."""
    typed = [event for event, _ in options.events or ()] or names.STANDARD_CLASSES
    if options.labels:  # --events then names the labels, and not the file's events.
        typed = options.cues or sorted(CUES)
    return any(events_meant(wanted, list(set(texts)), {}, codes) for wanted in typed)


def _is_bad(text: str, options: ReadOptions) -> bool:
    """MNE's rule, unless --events makes a class of it, as of `bad_word`. `*` alone does not."""
    if not text.lower().startswith("bad"):
        return False
    typed = [event for event, _ in options.events or () if event.lower().startswith("bad")]
    return not any(spells(event, text) for event in typed)


def _trigger_rows(signals: Signals, notes: Sequence[Note], options: ReadOptions) -> list[int]:
    channels = signals.channels
    if options.marker:
        note_use("marker")
        return names.pick_channels(signals.origin, [options.marker], [c.name for c in channels])
    rows = [row for row, channel in enumerate(channels) if channel.kind == "stim"]
    if rows:
        # Neuromag systems record each trigger line and, in one of these, their sum.
        return [row for row in rows if channels[row].name in ("STI101", "STI 014")][:1] or rows
    if names_a_trial([note.text for note in notes], signals.codes, options):
        return []
    named = [row for row, channel in enumerate(channels) if MARKER_NAME.fullmatch(channel.name)]
    return [row for row in named if np.ptp(np.nan_to_num(signals.values([row]))) > 0]


def _as_codes(values: np.ndarray) -> np.ndarray:
    """A trigger channel that was taken for EEG has been scaled from microvolts to volts."""
    return values * 1e6 if 0 < np.abs(np.nan_to_num(values * 1.0)).max(initial=0) < 0.1 else values
