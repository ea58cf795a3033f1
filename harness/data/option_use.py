"""Which read options had an effect, so that none is ignored in silence.

A reader calls `note_use` where it applies an option. `source.Loader` collects those notes over
all sessions, and warns of the options that no reader applied.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# What each option is for. Those not listed apply to every recording, or are refused.
_PURPOSES = {
    "unit": "it is for files and arrays, and a session or a public dataset knows its own unit",
    "sfreq": "it is for tables, arrays and XDF, and these recordings keep the rate that they state",
    "marker": "none of them has a column, channel or field to choose the events from",
    "mask": "the events of none of them come from trigger lines",
    "signal": "it chooses among the arrays or streams of a .mat, .npz or .xdf file",
    "axes": "it orders the axes of an array in a .mat or .npz file",
    "encoding": "none of them comes with a text file",
    "drop_bad": "none of them has a span annotated as bad",
    "cues": "it chooses the events that a file of labels is for, and none is given",
    "labels": "it is for a file, an mne.Raw or an mne.Epochs",
    "database": "simulated data keeps its name",
    "accept_licence": "it is for the public datasets of --dataset",
}
_used: ContextVar[set[str] | None] = ContextVar("used", default=None)


def note_use(*options: str) -> None:
    """Record that these fields of `ReadOptions` apply to the recording that is being read."""
    used = _used.get()
    if used is not None:
        used.update(options)


@contextmanager
def noting_use(used: set[str]) -> Iterator[None]:
    """Add to `used` the options that readers apply within this block."""
    token = _used.set(used)
    try:
        yield
    finally:
        _used.reset(token)


def given_options(options: Any) -> frozenset[str]:
    """Return the fields of a `ReadOptions` that are set, and that a recording might not use."""
    return frozenset(name for name in _PURPOSES if getattr(options, name))


def unused_warnings(unused: set[str]) -> list[str]:
    return [
        f"--{name.replace('_', '-')} has no effect on any recording: {purpose}."
        for name, purpose in _PURPOSES.items()
        if name in unused
    ]
