"""The rank-based ANOVA-type test, with datasets between subjects and pipelines within them.

This is the design that Brunner, Domhof and Langer call F1-LD-F1.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from harness.arrays import Floats
from harness.benchmark.significance import midranks
from harness.tables.benchmark import sessions_by_pipeline, subject_means

_NO_VARIANCE = 1e-15  # of ranks scaled to [0, 1]


def factorial_statistics(scores: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of factorial.csv. It uses the sessions on which every pipeline has a score."""
    table = sessions_by_pipeline(scores)
    means = subject_means(table, list(table.columns))
    groups = [rows.to_numpy() for _, rows in means.groupby("dataset", sort=False) if len(rows) > 1]
    datasets, pipelines = len(groups), table.shape[1]
    contrasts = {
        "pipeline": (_averaging, _centring),
        "dataset": (_centring, _averaging),
        "dataset:pipeline": (_centring, _centring),
    }
    rows = []
    for factor, (between, within) in contrasts.items():
        row: dict[str, Any] = {"factor": factor, "subjects": sum(map(len, groups))}
        if datasets < (2 if between is _centring else 1):
            row["note"] = "too few datasets have two subjects with scores of every pipeline"
        elif pipelines < 2 and within is _centring:
            row["note"] = "there is only one pipeline"
        else:
            contrast = np.kron(between(datasets), within(pipelines))
            row |= _test(_ranked(groups), contrast)
        rows.append(row)
    return rows


def _ranked(groups: list[Floats]) -> list[Floats]:
    """Each (subjects, pipelines), as ranks among all scores, scaled to lie between 0 and 1."""
    pooled = np.concatenate(groups)
    ranks = (midranks(pooled.ravel()).reshape(pooled.shape) - 0.5) / pooled.size
    return np.split(ranks, np.cumsum([len(group) for group in groups])[:-1])


def _test(groups: list[Floats], contrast: Floats) -> dict[str, Any]:
    effects = np.concatenate([group.mean(axis=0) for group in groups])
    covariance = linalg.block_diag(*(np.cov(group.T) / len(group) for group in groups))
    projected = contrast @ covariance
    trace = np.trace(projected)
    if trace < _NO_VARIANCE:
        return {"note": "the ranks do not vary between subjects"}
    statistic = max(0.0, float(effects @ contrast @ effects / trace))
    freedom = float(trace**2 / np.trace(projected @ projected))
    # Box's approximation for the denominator too. nparLD takes it as infinite for a factor within
    # subjects, which rejects too often in datasets of a few subjects.
    size = groups[0].shape[1]
    blocks = [projected[at : at + size, at : at + size] for at in range(0, len(effects), size)]
    spread = sum(np.trace(b @ b) / (len(g) - 1) for b, g in zip(blocks, groups, strict=True))
    residual = float(trace**2 / spread)
    return {
        "statistic": statistic,
        "df": freedom,
        "df_residual": residual,
        "p": float(stats.f.sf(statistic, freedom, residual)),
        "p_asymptotic": float(stats.chi2.sf(statistic * freedom, freedom)),
    }


def _averaging(levels: int) -> Floats:
    return np.full((levels, levels), 1 / levels)


def _centring(levels: int) -> Floats:
    return np.eye(levels) - _averaging(levels)
