"""Every ordered pair of pipelines, within each dataset and over all of them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd

from harness.arrays import Floats
from harness.benchmark import significance
from harness.benchmark.significance import TIE, Effect
from harness.tables.benchmark import ALL, sessions_by_pipeline, subject_means

TESTS = ("auto", "permutation", "wilcoxon")
LEAST_FOR_WILCOXON = 20

Row = dict[str, Any]


def pairwise_statistics(scores: pd.DataFrame, test: str, seed: int) -> list[Row]:
    """The rows of statistics.csv. What cannot be tested is absent from its row."""
    table = sessions_by_pipeline(scores)
    rows: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for first, second in combinations(table.columns, 2):
        means = subject_means(table, [first, second])
        differences = means[first] - means[second]
        by_dataset = dict(iter(differences.groupby("dataset", sort=False)))
        for dataset in scores["dataset"].unique():
            values = np.asarray(by_dataset.get(dataset, ()), dtype=float)
            forward, backward = _both_ways(values, test, seed)
            rows[first, second].append({"dataset": dataset, **forward})
            rows[second, first].append({"dataset": dataset, **backward})
    return [
        {"pipeline": pipeline, "other": other, **row}
        for pipeline, other in permutations(table.columns, 2)
        for row in (*rows[pipeline, other], _combined(rows[pipeline, other], table.shape[1] - 1))
    ]


def _both_ways(differences: Floats, test: str, seed: int) -> Iterator[Row]:
    """differences: (subjects,). Yields the row for them, then the row for their negatives."""
    subjects = len(differences)
    if subjects < 2:
        why = "only one subject has" if subjects else "no session has"
        yield from [{"subjects": subjects, "note": f"{why} scores of both pipelines"}] * 2
        return
    if test == "wilcoxon" or (test == "auto" and subjects >= LEAST_FOR_WILCOXON):
        greater, less, name = significance.wilcoxon_test(differences)
    else:
        greater, less, name = significance.permutation_test(differences, seed)
    effect = significance.effect_size(differences)
    note = ""
    if np.abs(differences).max() <= TIE:
        note = "equal scores for every subject"
    elif effect is None:
        note = "the same difference for every subject, so it has no SD to scale by"
    for sign, p, opposite in ((1, greater, less), (-1, less, greater)):
        yield {
            "subjects": subjects,
            "difference": 0.0 + sign * float(differences.mean()),
            "p": p,
            "p_uncorrected": p,
            "z": significance.z_score(p, opposite),
            "test": name,
            "note": note,
            **_effect_cells(effect and (effect if sign > 0 else effect.reversed())),
        }


def _combined(rows: list[Row], others: int) -> Row:
    """others: the number of pipelines that each is compared with, for Bonferroni's correction."""
    tested = [row for row in rows if "p" in row]
    if not tested:
        return {"dataset": ALL, "subjects": 0, "note": "no dataset has two subjects to compare"}
    subjects, z_scores, differences = (
        np.array([row[name] for row in tested], dtype=float)
        for name in ("subjects", "z", "difference")
    )
    if len(tested) == 1 or all(row["p"] == 1 for row in tested):
        p = tested[0]["p"]
    else:
        p = significance.stouffer(z_scores, subjects)
    sized = [row for row in tested if "effect" in row]
    effects = [Effect(row["effect"], row["effect_low"], row["effect_high"]) for row in sized]
    counts = np.array([row["subjects"] for row in sized], dtype=float)
    notes = [
        f"{what} from {len(used)} of {len(rows)} datasets"
        for what, used in (("p", tested), ("effect", sized))
        if len(used) < len(rows)
    ]
    return {
        "dataset": ALL,
        "subjects": int(subjects.sum()),
        "difference": float(np.average(differences, weights=np.sqrt(subjects))),
        "p": min(1.0, others * p),
        "p_uncorrected": p,
        "test": f"Stouffer, Bonferroni over {others}",
        "note": "; ".join(notes),
        **_effect_cells(significance.combined_effect(effects, counts) if effects else None),
    }


def _effect_cells(effect: Effect | None) -> Row:
    return dict(zip(("effect", "effect_low", "effect_high"), effect, strict=True)) if effect else {}
