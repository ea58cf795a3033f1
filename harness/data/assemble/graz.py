"""The event codes of the Graz lab, which GDF, BioSig and the BCI Competitions share."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from harness.data.assemble.events import is_named
from harness.data.assemble.run import RecordedRun
from harness.data.options import ReadOptions

TRIAL_START, REJECTED = "768", "1023"
# Left hand, right hand, feet, tongue, and a cue whose class is withheld.
CUES = frozenset({"769", "770", "771", "772", "783"})


def rejects_trials(events: Collection[str], options: ReadOptions) -> bool:
    """Return whether 1023 means "rejected" here. Elsewhere it is a code like any other."""
    is_graz = not {TRIAL_START, *CUES}.isdisjoint(events)
    return is_graz and REJECTED in events and not is_named(REJECTED, options)


def with_rejected_trials(run: RecordedRun, options: ReadOptions) -> RecordedRun:
    """Add a bad span for each 1023 that has none, as its file gives events no duration.

    The code stands at the start of its trial, which lasts until the next trial's first event.
    """
    if not rejects_trials(set(run.events), options):
        return run
    events = np.array(run.events)
    cues = np.sort(run.markers[np.isin(events, list(CUES))])
    openings = run.markers[np.isin(events, [TRIAL_START, REJECTED, *CUES])]
    spans = []
    for start in run.markers[events == REJECTED].tolist():
        if not any(abs(first - start) < 1 for first, _ in run.bad):
            own_cue = next(iter(cues[cues >= start]), start)
            end = openings[openings > own_cue].min(initial=run.data.shape[1])
            spans.append((float(start), float(end)))
    return replace(run, bad=(*run.bad, *spans))
