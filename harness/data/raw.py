"""The EEG and the events of an `mne.io.Raw`."""

import re
from typing import Any

import mne
import numpy as np

from harness.data import names
from harness.data.assemble import Run, split
from harness.data.channels import is_auxiliary, left_out_warning
from harness.data.events import pulse_starts
from harness.data.limits import check_shape
from harness.data.options import ReadOptions
from harness.data.session import checked_sfreq
from harness.data.signal import real_array
from harness.errors import InputError

_BRAIN_TYPES = ("eeg", "ecog", "seeg", "dbs")
# What MNE, EEGLAB and BrainVision write where recordings were joined or a stretch was cut out.
_BREAKS = ("edge boundary", "boundary", "new segment/")
_BAD = re.compile(r"bad([\s_]|$)", re.IGNORECASE)
# BioSemi keeps the amplifier's state above the 16 trigger bits.
_TRIGGER_BITS = 0xFFFF


def eeg_rows(origin: str, info: Any, options: ReadOptions) -> tuple[list[int], tuple[str, ...]]:
    """The channels to read, and a warning if EEG channels are left out as bad or by their name."""
    channels = info["ch_names"]
    if options.channels:
        return names.pick_channels(origin, options.channels, channels), ()
    kinds = info.get_channel_types()
    typed = [row for row, kind in enumerate(kinds) if kind in _BRAIN_TYPES]
    marker = names.find(options.marker, channels) if options.marker else None
    left_out = [r for r in typed if channels[r] in info["bads"] or is_auxiliary(channels[r])]
    rows = [row for row in typed if row not in left_out and row != marker]
    if not rows:
        described = (f"{name} ({kind})" for name, kind in zip(channels, kinds, strict=True))
        raise InputError(
            f"{origin} has no good EEG channel among {names.listing(described)}. "
            "Name the channels to use with --channels."
        )
    return rows, left_out_warning([channels[row] for row in left_out])


def runs_of_raw(origin: str, raw: Any, options: ReadOptions, *, stim: bool = True) -> list[Run]:
    """One run for each unbroken part, in volts. stim: False takes annotations alone as events."""
    check_shape(origin, len(raw.ch_names), int(raw.n_times))
    sfreq = checked_sfreq(f"{origin}: the sampling rate", raw.info["sfreq"])
    rows, warnings = eeg_rows(origin, raw.info, options)
    data = real_array(origin, "the data", raw.get_data(rows, verbose="error"))
    channels = tuple(raw.ch_names[row] for row in rows)

    notes = raw.annotations
    # Onsets count from the start of the acquisition, which a cropped recording no longer has.
    starts = np.rint((notes.onset - raw.first_time) * sfreq).astype(np.int64)
    texts = [names.as_name(text) for text in notes.description]
    events = [
        (start, text)
        for start, text in zip(starts.tolist(), texts, strict=True)
        if not (text.lower() in _BREAKS or _BAD.match(text) or options.marker)
    ]
    if stim:
        annotated = set(events)
        events += [event for event in _stim_events(origin, raw, options) if event not in annotated]
    markers = np.array([start for start, _ in events], dtype=np.int64)
    warnings += _bad_spans(texts, notes.duration)

    breaks = {s for s, text in zip(starts.tolist(), texts, strict=True) if text.lower() in _BREAKS}
    whole = Run(origin, data, sfreq, channels, markers, [e for _, e in events], "V", warnings)
    return split(whole, sorted(breaks))


def _bad_spans(texts: list[str], durations: Any) -> tuple[str, ...]:
    spans = [d for t, d in zip(texts, durations, strict=True) if _BAD.match(t) and d]
    warning = f"{sum(spans):g} s are annotated as bad; trials that overlap them are kept."
    return (warning,) if spans else ()


def _stim_events(origin: str, raw: Any, options: ReadOptions) -> list[tuple[int, str]]:
    if options.marker:
        rows = names.pick_channels(origin, [options.marker], raw.ch_names)
    else:
        rows = mne.pick_types(raw.info, meg=False, stim=True, exclude=()).tolist()
        # Neuromag systems record each trigger line and, in one of these, their sum.
        rows = [row for row in rows if raw.ch_names[row] in ("STI101", "STI 014")][:1] or rows
    events = []
    for row in rows:
        values = np.nan_to_num(raw.get_data([row], verbose="error")[0])
        codes = np.rint(values).astype(np.int64)
        if raw.ch_names[row].lower() == "status":
            codes &= _TRIGGER_BITS
        prefix = f"{raw.ch_names[row]}/" if len(rows) > 1 else ""
        events += [(at, f"{prefix}{codes[at]}") for at in pulse_starts(codes).tolist()]
    return events
