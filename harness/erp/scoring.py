"""From the models' scores to the rows of the result files."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from harness.arrays import Floats, Ints
from harness.erp.bagging import SubjectBagging
from harness.erp.fitting import Fits
from harness.erp.plan import Fold, Group
from harness.erp.study import Study

Row = dict[str, Any]


class Averaged(NamedTuple):
    """A fold's scores from its first `models` models: (counts, trials) for each tested group."""

    fold: Fold
    models: int
    scores: list[Floats]


def averages(fold: Fold, fits: Fits, stops: Sequence[int] = ()) -> Iterator[Averaged]:
    """After each number of models in `stops`, and after the last. Failed models do not count."""
    saved = {bag: fits.scores(bag, fold.tested) for bag in dict.fromkeys(fold.bags)}
    each = [scores for bag in fold.bags if (scores := saved[bag]) is not None]
    by_group = map(SubjectBagging.averages, zip(*each, strict=True))
    for models, averaged in enumerate(zip(*by_group, strict=True), 1):
        if models in stops or models == len(each):
            yield Averaged(fold, models, list(averaged))


class Evaluation:
    """The AUCs of some folds, for the electrode count at position `variant`."""

    def __init__(self, study: Study, folds: Sequence[Averaged], variant: int = 0) -> None:
        self._study, self._averaged, self._variant = study, folds, variant
        self.folds: list[Row] = []
        self._by_subject: dict[str, list[float | None]] = defaultdict(list)
        self._by_repetition: dict[int, list[float | None]] = defaultdict(list)
        for fold, models, scores in folds:
            labels = [self._labels(group) for group in fold.tested]
            chosen = [each[variant] for each in scores]
            for group, truth, own in zip(fold.tested, labels, chosen, strict=True):
                auc = _auc(truth, own)
                self._by_subject[group.subject].append(auc)
                self._by_repetition[fold.repetition].append(auc)
            self.folds.append(
                {
                    "repetition": fold.repetition,
                    "fold": fold.number,
                    "subjects": " ".join(group.subject for group in fold.tested),
                    "trials": sum(map(len, labels)),
                    "models": models,
                    "auc": _auc(np.concatenate(labels), np.concatenate(chosen)),
                }
            )

    def subjects(self) -> list[Row]:
        """Each subject's AUC over the folds that tested it."""
        return [
            {
                "subject": subject,
                "trials": len(labels := self._study.labels(subject)),
                "positives": int(labels.sum()),
                **_spread(self._by_subject[subject]),
            }
            for subject in self._study.subjects(labelled=True)
        ]

    def summary(self) -> list[Row]:
        """`sd` is over folds or over subjects, and `sd_repetitions` over the repetitions' means.

        The latter is the entry's figure, so it divides by n as the entry does.
        """
        pooled = [
            [row["auc"] for row in self.folds if row["repetition"] == repetition]
            for repetition in self._by_repetition
        ]
        return [
            {"measure": measure, **_spread([row["auc"] for row in rows])}
            | {"sd_repetitions": _spread([_spread(a)["auc"] for a in repetitions], ddof=0)["sd"]}
            for measure, rows, repetitions in (
                ("fold-wise", self.folds, pooled),
                ("subject-wise", self.subjects(), list(self._by_repetition.values())),
            )
        ]

    def trials(self) -> Iterator[Row]:
        for fold, _, scores in self._averaged:
            for group, own in zip(fold.tested, scores, strict=True):
                ids = np.array(self._study.ids(group.subject))
                columns = ids[group.mask(len(ids))], self._labels(group), own[self._variant]
                for name, label, score in zip(*(c.tolist() for c in columns), strict=True):
                    place = {"repetition": fold.repetition, "fold": fold.number}
                    yield place | {
                        "subject": group.subject,
                        "id": name,
                        "label": label,
                        "score": score,
                    }

    def _labels(self, group: Group) -> Ints:
        labels = self._study.labels(group.subject)
        return labels[group.mask(len(labels))]


def electrode_rows(
    rankings: Sequence[tuple[int, list[int]]], electrodes: Sequence[str], kept: int
) -> list[Row]:
    """Each electrode's mean rank from 1, and the share of models that keep it, best first."""
    weights = [drawn for drawn, _ in rankings]
    ranks = np.argsort([ranking for _, ranking in rankings], axis=1) + 1
    means, shares = (np.average(each, 0, weights).tolist() for each in (ranks, ranks <= kept))
    rows = zip(means, shares, electrodes, strict=True)
    return [{"electrode": name, "kept": share, "rank": rank} for rank, share, name in sorted(rows)]


def _auc(labels: Ints, scores: Floats) -> float | None:
    return float(roc_auc_score(labels, scores)) if labels.min() < labels.max() else None


def _spread(aucs: Sequence[float | None], ddof: int = 1) -> Row:
    known = [auc for auc in aucs if auc is not None]
    return {
        "auc": float(np.mean(known)) if known else None,
        "sd": float(np.std(known, ddof=ddof)) if len(known) > 1 else None,
        "count": len(known),
    }
