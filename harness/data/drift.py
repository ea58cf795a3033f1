"""Classes that follow time. A slow change in the signal then tells them apart, with no effect."""

import math

import numpy as np

from harness.arrays import Ints, Mask
from harness.data.overlaps import Overlaps, overlaps_of
from harness.data.session import Session

DRIFT_NOTICE = (
    "Classes follow time in some sessions, so a drift of the signal can pass for a class effect, "
    "and their scores may be too high."
)
_FOLLOW_TIME = "The classes follow time"
# In standard deviations. Random cues of 8 trials a class or more reach it in under 1 of 1,000.
_LEAST_Z = 3.6
# Large sessions reach that with a small departure, so blocks must also halve the changes of class,
# and a trend must put this share of the pairs of trials in one order.
_MOST_CHANGES, _LEAST_ORDERED = 0.5, 0.8
_LEAST_TRIALS = 5


def drift_warnings(session: Session) -> list[str]:
    """Return a warning if the classes come in long blocks, or one mostly after another."""
    if not follows_time(session.labels):  # It is rare, and overlaps take longer to find.
        return []
    overlaps = overlaps_of(session)
    return label_drift_warnings(session.labels, overlaps, in_epochs=bool(session.padding))


def label_drift_warnings(labels: Ints, overlaps: Overlaps | None, *, in_epochs: bool) -> list[str]:
    """Return that warning for (trials,) of labels.

    in_epochs: the trials came already cut, so someone may have sorted them.
    """
    # Windows that slide over one cue repeat its class, and make no block of it.
    apart = labels[_apart(overlaps)] if overlaps else labels
    if not (follows_time(labels) and follows_time(apart)):
        return []
    blocks = np.count_nonzero(np.diff(labels)) + 1
    sorted_by_class = " That is no concern if they were sorted by class after recording."
    return [
        f"{_FOLLOW_TIME}: {len(labels)} trials come in {blocks} blocks of one class. A slow drift, "
        "such as a drying electrode's, then passes for a class effect, and the score may be too "
        "high however the folds are cut." + (sorted_by_class if in_epochs else "")
    ]


def tells_of_drift(warning: str) -> bool:
    return warning.startswith(_FOLLOW_TIME)


def follows_time(labels: Ints) -> bool:
    """Return whether any class among (trials,) of labels, in time order, keeps to its own times."""
    return any(_keeps_apart(labels == label) for label in np.unique(labels))


def _keeps_apart(in_class: Mask) -> bool:
    trials, own = len(in_class), int(in_class.sum())
    pairs = own * (trials - own)
    if min(own, trials - own) < _LEAST_TRIALS:
        return False
    # Wald and Wolfowitz's test of runs.
    changes = np.count_nonzero(in_class[1:] != in_class[:-1])
    expected = 2 * pairs / trials
    spread = math.sqrt(expected * (expected - 1) / (trials - 1))
    in_blocks = changes <= min(_MOST_CHANGES * expected, expected - _LEAST_Z * spread)
    # Mann and Whitney's test of ranks.
    later = (np.flatnonzero(in_class).sum() - own * (own - 1) / 2) / pairs
    rank_spread = math.sqrt((trials + 1) / (12 * pairs))
    has_trend = abs(later - 0.5) >= max(_LEAST_ORDERED - 0.5, (_LEAST_Z + 0.3) * rank_spread)
    return bool(changes == 1 or in_blocks or has_trend)


def _apart(overlaps: Overlaps) -> Mask:
    """Return (trials,), False for each trial that overlaps an earlier one that is kept."""
    kept = np.ones(overlaps.trials, bool)
    for earlier, later in sorted(np.sort(np.c_[overlaps.first, overlaps.second]).tolist()):
        if kept[earlier]:
            kept[later] = False
    return kept
