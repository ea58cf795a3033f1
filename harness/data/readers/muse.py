"""The Muse headband's CSV files, whose markers 1 and 2 mean what the experiment made them mean."""

from dataclasses import replace

import numpy as np

from harness.data import names
from harness.data.assemble import Run
from harness.data.channels import is_auxiliary, left_out_warning
from harness.data.options import ReadOptions
from harness.data.readers.signals import Signals

_CHANNELS = {"tp9", "af7", "af8", "tp10"}
_ODDBALL = {"1": "nontarget", "2": "target"}
_WINDOW = (0.0, 1.0)
# In an oddball the targets are rare, and the stimuli follow each other quickly.
_MOST_TARGETS, _MOST_SECONDS_APART = 0.35, 2.0


def recognised(run: Run, signals: Signals, options: ReadOptions) -> Run:
    """The run with its window and classes, if it is a Muse's; otherwise as it is."""
    own = [c.name for c in signals.channels if not (c.kind or is_auxiliary(c.name))]
    if set(map(names.key, own)) != _CHANNELS or not set(run.events) <= _ODDBALL.keys():
        return run
    # Every such file has a spare input, which is not worth a warning.
    spare = left_out_warning([name for name in run.left_out if "aux" in name.lower()])
    run = replace(run, window=_WINDOW, warnings=tuple(w for w in run.warnings if w not in spare))
    if options.events:
        return run
    apart = np.median(np.diff(run.markers)) / run.sfreq if len(run.markers) > 1 else 0
    if run.events.count("2") <= _MOST_TARGETS * len(run.events) and apart <= _MOST_SECONDS_APART:
        classes = _ODDBALL
        warning = (
            "Read as a Muse oddball recording: marker 1 is nontarget and 2 is target. "
            "For another experiment, give --events."
        )
    else:
        classes = {event: event for event in _ODDBALL}
        warning = (
            "The Muse markers do not look like an oddball's, where 2 is rare and the stimuli come "
            "quickly, so the classes are called 1 and 2. Name them with --events, and give the "
            "trial's length with --window."
        )
    return replace(run, classes=classes, warnings=(*run.warnings, warning))
