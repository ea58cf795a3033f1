"""The Muse headband's CSV files, whose markers 1 and 2 mean what the experiment made them mean."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun
from harness.data.channels import is_auxiliary, left_out_warning
from harness.data.options import ReadOptions
from harness.data.readers.csv import marked_runs
from harness.data.readers.rates import at_device_rate
from harness.data.table import read_table

_RATES = (256, 220)
_CHANNELS = {"tp9", "af7", "af8", "tp10"}
_ODDBALL = {"1": "nontarget", "2": "target"}
_WINDOW = (0.0, 1.0)
# In an oddball the targets are rare, and the stimuli follow each other quickly.
_MOST_TARGETS, _MOST_SECONDS_APART = 0.35, 2.0


def read_runs(path: Path, options: ReadOptions) -> list[RecordedRun]:
    """muse-lsl writes its header before the first marker comes, so it may lack their columns."""
    table = read_table(path, encoding=options.encoding, recording=True, unnamed="Marker")
    return marked_runs(table, options)


def recognised(runs: Sequence[RecordedRun], options: ReadOptions) -> list[RecordedRun]:
    """A session's runs with their window and classes, if they are a Muse's; else as they are."""
    if not all(map(_is_muse, runs)):
        return list(runs)
    runs = [at_device_rate(run, _RATES) for run in runs]
    events = [event for run in runs for event in run.events]
    gaps = np.concatenate([np.diff(run.markers) / run.sfreq for run in runs])
    is_quick = len(gaps) > 0 and np.median(gaps) <= _MOST_SECONDS_APART
    classes, notes = None, []
    if not options.events and is_quick and events.count("2") <= _MOST_TARGETS * len(events):
        classes = _ODDBALL
        notes.append(
            "Read as a Muse oddball recording: marker 1 is nontarget and 2 is target. "
            "For another experiment, give --events."
        )
    elif not options.events:
        classes = {event: event for event in _ODDBALL}
        notes.append(
            "The Muse markers do not look like an oddball's, where 2 is rare and the stimuli come "
            "quickly, so the classes are called 1 and 2. Name them with --events."
        )
    if not (options.window or is_quick):
        notes.append("Trials are taken to last 1 s, as in a Muse oddball; --window chooses.")
    return [
        replace(run, window=_WINDOW, classes=classes, warnings=(*_noticed(run), *notes))
        for run in runs
    ]


def _is_muse(run: RecordedRun) -> bool:
    others = [name for name, why in run.left_out.items() if why == "not among --channels"]
    own = [name for name in (*run.channels, *others) if name and not is_auxiliary(name)]
    return set(map(names.key, own)) == _CHANNELS and set(run.events) <= _ODDBALL.keys()


def _noticed(run: RecordedRun) -> list[str]:
    # Every such file has a spare input, which is not worth a warning.
    spare = left_out_warning([name for name in run.left_out if "aux" in name.lower()])
    return [warning for warning in run.warnings if warning not in spare]
