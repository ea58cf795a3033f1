"""Reasons to doubt a benchmark's scores: guessed subjects or sessions, and saturated answers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from harness.data.copies import tells_of_a_copy
from harness.data.sheet import guess_warnings
from harness.runs.plan import PlannedSession
from harness.tables.benchmark import CROSS_SESSION, CROSS_SUBJECT

_HELD_OUT = {CROSS_SUBJECT: "subject", CROSS_SESSION: "session"}
# A tie counts half, so this share of tied pairs can move an AUC by 0.01.
_LEAST_TIED = 0.02


def on_guesses(kind: str, sessions: Iterable[PlannedSession]) -> list[str]:
    """Return a warning if this evaluation holds out subjects, or sessions, that were guessed."""
    if kind not in _HELD_OUT:
        return []
    sources = list(dict.fromkeys(session.source for session in sessions))
    return guess_warnings(sources, _HELD_OUT[kind])


def guess_notice(kind: str) -> str:
    """Return the short form of that warning, which stands under every table of the scores."""
    return f"The {kind} scores rest on {_HELD_OUT[kind]}s guessed from paths; --sheet states them."


def why_only_one(kind: str, sessions: Sequence[PlannedSession]) -> str:
    """Return the sentences that may explain why these sessions leave nothing to hold out."""
    copies = [text for session in sessions for text in session.warnings if tells_of_a_copy(text)]
    sentences = copies[:2]
    if kind == CROSS_SUBJECT and any(session.source.files for session in sessions):
        sentences.append("Subjects count within one dataset: a folder, or a sheet's `database`.")
    return "".join(f" {text}" for text in sentences)


def is_saturated(predictions: Sequence[Mapping[str, Any]]) -> bool:
    """Return whether trials of both classes tie at a probability of 0 or 1, enough to move an AUC.

    predictions: the rows of predictions.csv for one pipeline on one session.
    """
    by_fold = defaultdict(list)
    for row in predictions:
        if row["score"] is not None:
            by_fold[row["fold"]].append(row)
    tied = pairs = 0
    for rows in by_fold.values():
        scores = np.array([row["score"] for row in rows])
        in_class = np.array([row["label"] == rows[0]["label"] for row in rows])
        if ((scores < 0) | (scores > 1)).any():
            return False  # They are no probabilities.
        pairs += in_class.sum() * (~in_class).sum()
        for end in (0, 1):
            tied += (scores[in_class] == end).sum() * (scores[~in_class] == end).sum()
    return bool(tied and tied >= _LEAST_TIED * pairs)


def on_saturation(places: Sequence[str]) -> list[str]:
    """Return a remark if there are any places, each a pipeline on a session, that saturated."""
    if not places:
        return []
    others = f"; and {len(places) - 3} more" if len(places) > 3 else ""
    return [
        f"Probabilities are saturated for {'; '.join(places[:3])}{others}. Trials of both classes "
        "get exactly 0 or 1, so their order is lost and ROC-AUC moves towards 0.5, though the "
        "model's distances or margins may still tell them apart. The score is as MOABB computes "
        "it. A decision_function would keep the order."
    ]
