"""XDF, the Lab Streaming Layer's format, through pyxdf, which puts all streams on one clock."""

import logging
import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyxdf

from harness.arrays import Floats
from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.events import list_events
from harness.data.assemble.joining import nominal_rate
from harness.data.assemble.triggers import events_in, trigger_events
from harness.data.channels import Channel
from harness.data.clock import fit_clock, samples_at
from harness.data.limits import MAX_YAML_BYTES, check_values
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.data.readers import bids
from harness.data.readers.json_markers import as_tags
from harness.data.readers.rates import sampling_rate
from harness.data.readers.signals import MARKER_NAME, Note, Signals, names_a_trial
from harness.data.text import damaged, parsing, truncated
from harness.errors import InputError

KIND = "an XDF file"
Stream = dict[str, Any]
_HEADER, _SAMPLES, _FOOTER = 2, 3, 6
_MARKER_TYPE = re.compile(r"marker|event|stim|trig", re.IGNORECASE)


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    note_use("signal", "marker")
    warnings = _check_chunks(path)
    with _refusing_corruption(path), parsing(path, KIND):
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _eeg_stream(path, streams, options)
    times, stated = eeg["time_stamps"], _nominal(eeg)
    clock = fit_clock(times)
    if clock is None:
        raise InputError(f"{path}: the times of the stream {_label(eeg)} do not rise.")
    rate = sampling_rate(path, clock, stated or nominal_rate(clock.sfreq), options)
    channels = _channels(eeg, rate.sfreq)
    in_channel = (
        options.marker and names.find(options.marker, [c.name for c in channels]) is not None
    )
    others = [stream for stream in streams if stream is not eeg]
    notes = []
    if not in_channel:
        has_own = any(c.kind == "stim" or MARKER_NAME.fullmatch(c.name) for c in channels)
        moments, texts = _markers(path, others, options, optional=has_own)
        onsets = samples_at(moments, times, clock) / rate.sfreq
        notes = list(map(Note, onsets.tolist(), texts))
    signals = Signals(
        str(path),
        channels,
        lambda rows: eeg["time_series"].T[rows],
        rate_from=f"{rate.source} (stream {_label(eeg)})",
        notes=notes,
        breaks=rate.breaks,
        trusted=False,
        warnings=warnings + rate.warnings,
    )
    return bids.runs_of(path, signals, options if in_channel else replace(options, marker=None))


def _field(element: Any, *route: str) -> Any:
    """pyxdf gives each XML element as a list, and an empty one as None."""
    for name in route:
        found = element.get(name) if isinstance(element, dict) else None
        element = found[0] if found else None
    return element.strip() if isinstance(element, str) else element or ""


def _nominal(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _label(stream: Stream) -> str:
    return _field(stream["info"], "name") or str(stream["info"]["stream_id"])


def _is_text(stream: Stream) -> bool:
    return isinstance(stream["time_series"], list)


def _holds_markers(stream: Stream) -> bool:
    kind = _field(stream["info"], "type")
    if _is_text(stream) or _MARKER_TYPE.search(kind):
        return True
    # Battery levels and band powers come at no fixed rate either.
    series = stream["time_series"]
    return not _nominal(stream) and series.shape[1] == 1 and bool((series % 1 == 0).all())


def _listed(streams: Sequence[Stream]) -> str:
    return names.listing(
        f"{_label(s)} (number {s['info']['stream_id']}, {_field(s['info'], 'type') or 'no type'}, "
        f"{_field(s['info'], 'channel_count')} channels, {_nominal(s):g} Hz)"
        for s in streams
    )


def _named(path: Path, streams: Sequence[Stream], wanted: str, option: str) -> Stream:
    for spell in (_label, lambda s: s["info"]["stream_id"], lambda s: _field(s["info"], "type")):
        found = [stream for stream in streams if names.key(spell(stream)) == names.key(wanted)]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{path} has no single stream {wanted}. Give {option} the name or number of one of "
        f"{_listed(streams)}."
    )


def _eeg_stream(path: Path, streams: Sequence[Stream], options: ReadOptions) -> Stream:
    numeric = [stream for stream in streams if not _is_text(stream)]
    if options.signal:
        return _named(path, numeric, options.signal, "--signal")
    sampled = [stream for stream in numeric if not _holds_markers(stream)]
    found = [s for s in sampled if _field(s["info"], "type").lower() == "eeg"] or sampled
    if not found:
        raise InputError(f"{path} has no stream of EEG. Those with samples are {_listed(streams)}.")
    if len(found) > 1:
        raise InputError(
            f"{path} has several streams that could be the EEG: {_listed(found)}. "
            "Choose one with --signal."
        )
    return found[0]


def _channels(stream: Stream, sfreq: float) -> list[Channel]:
    count = stream["time_series"].shape[1]
    listed = (_field(stream["info"], "desc", "channels") or {}).get("channel") or []
    listed = listed if len(listed) == count else [None] * count
    labels = [_field(c, "label") or _field(c, "name") or str(n) for n, c in enumerate(listed, 1)]
    kinds = [_field(channel, "type").lower() for channel in listed]
    channels = []
    for row, (label, kind, channel) in enumerate(zip(labels, kinds, listed, strict=True)):
        # Types are free text, so they count only beside channels that are typed as EEG.
        kind = "stim" if _MARKER_TYPE.search(kind) else kind if "eeg" in kinds else ""
        name = f"{label}-{labels[:row].count(label)}" if labels.count(label) > 1 else label
        channels.append(Channel(names.as_name(name), sfreq, kind, _field(channel, "unit")))
    return channels


def _markers(
    path: Path, streams: Sequence[Stream], options: ReadOptions, *, optional: bool
) -> tuple[Floats, list[str]]:
    """The times and names of the events. optional: the EEG has a channel that may hold them."""
    if options.marker:
        return _events(_named(path, streams, options.marker, "--marker"), options)
    found = [(stream, _events(stream, options)) for stream in streams if _holds_markers(stream)]
    meant = [pair for pair in found if names_a_trial(pair[1][1], {}, options)]
    if len(meant or found) > 1 and (meant or not optional):
        described = (
            f"{_label(stream)}, with {list_events(Counter(texts), {}, 8)}"
            for stream, (_, texts) in meant or found
        )
        raise InputError(
            f"{path} has several streams of markers: {'; '.join(described)}. "
            "Choose one with --marker, and say which events mark trials with --events."
        )
    return (meant or found)[0][1] if found else (np.zeros(0), [])


def _events(stream: Stream, options: ReadOptions) -> tuple[Floats, list[str]]:
    times, series = stream["time_stamps"], stream["time_series"]
    if _nominal(stream) and not _is_text(stream) and (series[1:, 0] == series[:-1, 0]).mean() > 0.8:
        found = trigger_events(_label(stream), series[:, 0], _nominal(stream), options)
        return times[found.markers], found.names
    # The values of a marker with several channels become its tags.
    cells = as_tags(["/".join(filter(None, map(names.as_name, sample))) for sample in series])
    events = [(t, e) for t, c in zip(times, cells, strict=True) if c for e in events_in(c, options)]
    return np.array([time for time, _ in events]), [event for _, event in events]


@contextmanager
def _refusing_corruption(path: Path) -> Iterator[None]:
    """pyxdf logs a chunk that it cannot read, and goes on without it."""
    log, records = logging.getLogger("pyxdf.pyxdf"), BufferingHandler(10_000)
    records.setLevel(logging.ERROR)
    propagated, log.propagate = log.propagate, False
    log.addHandler(records)
    try:
        yield
    finally:
        log.removeHandler(records)
        log.propagate = propagated
    said = [record.getMessage() for record in records.buffer]
    lost = [message for message in said if "footer" not in message]
    if lost:
        raise damaged(path, KIND, lost[0])


def _check_chunks(path: Path) -> tuple[str, ...]:
    """Refuse sizes that the file cannot hold, which pyxdf would allocate; warn if it has no end."""
    size, widths, open_streams, values = path.stat().st_size, {}, set(), 0
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise damaged(path, KIND, "it does not start with XDF:")
        while file.tell() < size:
            length = _length(path, file)
            end = file.tell() + length
            if end > size:
                raise truncated(path, f"a chunk ends at byte {end:,}, and the file at {size:,}")
            tag, stream = struct.unpack("<HI", file.read(6)) if length >= 6 else (0, 0)
            if tag == _HEADER:
                header = file.read(min(length - 6, MAX_YAML_BYTES))
                count = re.search(rb"<channel_count>\s*(\d+)", header)
                widths[stream] = int(count[1]) if count else 0
                open_streams.add(stream)
            elif tag == _SAMPLES:
                samples, width = _length(path, file), widths.get(stream, 0)
                if samples * (width + 1) > length:
                    raise damaged(
                        path, KIND, f"a chunk of {length:,} bytes claims {samples:,} samples"
                    )
                values += samples * width
            elif tag == _FOOTER:
                open_streams.discard(stream)
            file.seek(end)
    check_values(f"{path}, with all its streams,", values)
    unfinished = f"{path.name} has no end: its recorder did not stop, or the copy is cut short."
    return (unfinished,) if open_streams and len(open_streams) == len(widths) else ()


def _length(path: Path, file: BinaryIO) -> int:
    width = int.from_bytes(file.read(1))
    content = file.read(width)
    if len(content) < width:
        raise truncated(path, "it ends within the length of a chunk")
    if width not in (1, 4, 8):
        raise damaged(path, KIND, f"no chunk starts at byte {file.tell() - width - 1:,}")
    return int.from_bytes(content, "little")
