"""What a reader should know before trusting a benchmark's scores."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from harness.benchmark.paradigm import tells_lost_rank
from harness.benchmark.pipeline import Pipeline
from harness.benchmark.singular import unshrunk_settings
from harness.data import names
from harness.data.catalogue import CORPUS
from harness.runs.plan import PlannedSession
from harness.runs.splits import SessionKey
from harness.wording import listing

_PLAIN_ACCURACY = ("accuracy", "f1_micro", "precision_micro", "recall_micro", "recall_weighted")
# Guessing the commonest class must beat guessing at random by this much to be worth a remark.
_UNEQUAL = 0.05
# An AUC is far below chance if it is under the first, and guessing gets that low as rarely as the
# second in a whole run. Cross-validated scores spread more than that assumes, so it is strict.
_LOW_AUC, _RARELY = 0.4, 0.002


def remarks(
    sessions: Mapping[SessionKey, PlannedSession],
    pipelines: Sequence[Pipeline],
    rows: Sequence[Mapping[str, Any]],
    metric: str,
) -> list[str]:
    """Return the remarks on a run. rows: those of results.csv."""
    found = list(_on_the_statistics(list(sessions)))
    found += _on_lost_rank(sessions, pipelines, rows)
    if metric in _PLAIN_ACCURACY:
        found += _on_unequal_classes(list(sessions.values()))
    if metric.startswith("roc_auc"):
        for kind in dict.fromkeys(row["evaluation"] for row in rows):
            found += _on_low_areas(sessions, [row for row in rows if row["evaluation"] == kind])
    return list(dict.fromkeys(found))


def _on_the_statistics(keys: Sequence[SessionKey]) -> Iterator[str]:
    databases = {key.database for key in keys}
    if len({(key.database, key.task) for key in keys}) > len(databases):
        yield "A subject's scores on several tasks are averaged, like its sessions."
    conditions = defaultdict(list)
    for condition in CORPUS:
        if condition.database in databases:
            conditions[condition.dataset].append(condition.database)
    for parts in conditions.values():
        if len(parts) > 1:
            yield (
                f"{listing(parts)} have the same subjects, and the combined tests take datasets to "
                "be independent, so their p-values are too small. Run one of them for a valid test."
            )


def _on_lost_rank(
    sessions: Mapping[SessionKey, PlannedSession],
    pipelines: Sequence[Pipeline],
    rows: Sequence[Mapping[str, Any]],
) -> Iterator[str]:
    """Rounding can make a singular matrix look invertible. A pipeline that fails has its advice."""
    deficient = {key for key, each in sessions.items() if any(map(tells_lost_rank, each.warnings))}
    scored = {row["pipeline"] for row in rows if _key(row) in deficient}
    for each in (each for each in pipelines if each.name in scored):
        settings = (text for steps in each.candidates() for text in unshrunk_settings(steps))
        advice = " and ".join(dict.fromkeys(settings))
        if advice:
            yield (
                f"{each.name} may have fitted rounding noise where the data is rank-deficient. "
                f"Set {advice}, or leave a channel out with --channels."
            )


def _on_unequal_classes(sessions: Sequence[PlannedSession]) -> Iterator[str]:
    def lead(session: PlannedSession) -> float:
        return np.bincount(session.labels).max() / len(session.labels) - 1 / len(session.classes)

    unequal = [session for session in sessions if lead(session) >= _UNEQUAL]
    if unequal:
        worst = max(unequal, key=lead)
        counts = np.bincount(worst.labels)
        others = f" {len(unequal)} sessions are unequal." if len(unequal) > 1 else ""
        yield (
            f"Accuracy misleads on unequal classes. {_name(worst.key)} has "
            f"{names.listing(counts, 8)} trials, so always answering the commonest class, "
            f"{worst.classes[counts.argmax()]}, scores {counts.max() / counts.sum():.2f}.{others} "
            "Use --scoring balanced_accuracy."
        )


def _on_low_areas(
    sessions: Mapping[SessionKey, PlannedSession], rows: Sequence[Mapping[str, Any]]
) -> Iterator[str]:
    """One session can be swapped, and so can all of a dataset's for one pipeline."""
    by_session, by_dataset = defaultdict(list), defaultdict(list)
    for row in rows:
        key = _key(row)
        first = np.bincount(sessions[key].labels).min()
        second = len(sessions[key].labels) - first
        guessing = (first + second + 1) / (12 * first * second)  # the variance of its AUC
        guessing *= sessions[key].splits.per_group
        if 0 < row["calibration"] < 1:  # Only the rest of the trials are scored.
            guessing /= 1 - row["calibration"]
        by_session[_name(key), row["pipeline"]].append((row["score"], guessing))
        by_dataset[key.database, row["pipeline"]].append((row["score"], guessing))
    for groups in (by_session, by_dataset):
        low, tries = {}, len({place for place, _ in groups})
        for (place, pipeline), entries in groups.items():
            area, variance = np.mean(entries, axis=0)
            chance = ndtr((area - 0.5) / np.sqrt(variance / len(entries)))
            if area < _LOW_AUC and chance * tries < _RARELY:
                low[f"{area:.2f} for {pipeline} on {place}"] = area
        if low:
            worst = sorted(low, key=low.__getitem__)
            more = f"; and {len(worst) - 3} more" if len(worst) > 3 else ""
            yield (
                f"ROC-AUC is far below chance: {'; '.join(worst[:3])}{more}. That suggests swapped "
                "labels: check --events, the classes of each session, and that the pipeline's "
                "score rises with the second class."
            )
            return


def _key(row: Mapping[str, Any]) -> SessionKey:
    return SessionKey(row["dataset"], row["subject"], row["session"], row["task"])


def _name(key: SessionKey) -> str:
    return str(key).removesuffix(f", {key.task}")
