"""Choosing a sampling rate among the option, the header and the samples' own times."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.assemble.joining import DISAGREEMENT
from harness.data.clock import LEAST_SFREQ, Clock
from harness.data.option_use import note_use
from harness.data.options import ReadOptions
from harness.errors import InputError

_MOST_WANDER_SECONDS = 0.05
# Losses that come closer together than this, on average, begin to pass for a slower clock.
_LEAST_SECONDS_A_BREAK = 20


class Rate(NamedTuple):
    """source: where it came from. measured: whether that is the times."""

    sfreq: float
    source: str
    measured: bool
    breaks: list[int]
    warnings: tuple[str, ...]


def sampling_rate(
    origin: Path,
    clock: Clock | None,
    stated: float | None,
    options: ReadOptions,
    lost: Sequence[int] = (),
) -> Rate:
    """lost: the breaks that a counter of samples shows, which places them exactly."""
    note_use("sfreq")
    given = options.sfreq or stated
    sfreq = given or (clock and clock.sfreq)
    if not sfreq:
        raise InputError(
            f"{origin} has no column with a time in seconds, rising, on every row. "
            "Give its sampling rate in Hz with --sfreq."
        )
    if not given and sfreq < LEAST_SFREQ:
        raise InputError(
            f"The times in {origin} give {sfreq:.3g} rows a second, too few for EEG. "
            "Record or export every sample."
        )
    source = "from --sfreq" if options.sfreq else "stated in the file"
    warnings = []
    if clock and given and abs(clock.sfreq - given) > DISAGREEMENT * given:
        of = "--sfreq" if options.sfreq else "its header"
        warnings.append(
            f"The times in {origin.name} give {clock.sfreq:.4g} Hz, not the {given:g} Hz of {of}."
        )
    if clock:
        fitted = f"{clock.sfreq:.3f} Hz"
        source = f"{source}; its times give {fitted}" if given else f"fitted to its times: {fitted}"
    strays = clock and clock.wander > _MOST_WANDER_SECONDS
    if clock and strays:
        warnings.append(
            f"The times in {origin.name} stray from a steady clock by up to {clock.wander:.2g} s "
            "with no clear break. Samples may be missing a few at a time."
        )
    jumps = clock.breaks if clock else []
    breaks = sorted([*lost, *(at for at in jumps if all(abs(at - n) > sfreq for n in lost))])
    # Those within a second of each other are the two ends of one disturbance.
    apart = [at for before, at in pairwise([-math.inf, *breaks]) if at - before > sfreq]
    often = clock and len(apart) > max(2, clock.seconds / _LEAST_SECONDS_A_BREAK)
    if not given and (often or strays):
        warnings.append(
            f"The times in {origin.name} are so uneven that the rate fitted to them, "
            f"{sfreq:.4g} Hz, may be too low, and some breaks unseen. Give its rate with --sfreq."
        )
    if apart:
        count = "1 break" if len(apart) == 1 else f"{len(apart)} breaks"
        warnings.append(
            f"{origin.name} has {count}, where samples are missing or its times jump, at "
            f"{names.listing((f'{at / sfreq:.3f} s' for at in apart), 5)}."
        )
    return Rate(sfreq, source, not given, breaks, tuple(warnings))


def at_device_rate(run: RecordedRun, rates: Sequence[float]) -> RecordedRun:
    """A known device keeps its nominal rate, though its clock may be a little off."""
    near = [rate for rate in rates if abs(run.sfreq - rate) <= DISAGREEMENT * rate]
    if not (run.measured and near):
        return run
    return replace(run, sfreq=float(near[0]), rate_from=f"the device's; {run.rate_from}")
