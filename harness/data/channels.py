"""Telling EEG channels from the others by name, for formats that give no types."""

import re
from collections.abc import Sequence

from harness.data.names import listing

_AUXILIARY = re.compile(
    r"(?<![a-z])([hvlr]?eog[hvlr]?|ecg|ekg|emg|exg|aux|stim?|status|trig(ger)?s?|markers?|events?"
    r"|resp|gsr|eda|ppg|temp|pulse|spo2|photic|acc(el(erometer)?)?[xyz]?|gyro(scope)?[xyz]?"
    r"|battery|counter|index|sample|unnamed)(?![a-z])",
    re.IGNORECASE,
)


def is_auxiliary(name: str) -> bool:
    """Whether the name is that of an eye, heart, muscle, motion, trigger or spare channel."""
    return _AUXILIARY.search(name) is not None


def left_out_warning(channels: Sequence[str]) -> tuple[str, ...]:
    return (f"Left out as bad or not EEG: {listing(channels)}.",) if channels else ()
