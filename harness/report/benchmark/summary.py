"""What the terminal, the figures and the page all say of a benchmark."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from harness.data.paradigms import TITLES
from harness.report.benchmark.known import known_text
from harness.report.table import Column, Table
from harness.tables.benchmark import (
    ALL,
    NOT_TESTABLE,
    Setup,
    by_setup,
    sessions_by_pipeline,
    subject_means,
)
from harness.wording import DASH, count, listing, scientific, title_tag

ALPHA = 0.05
_METRICS = {"roc_auc": "ROC-AUC", "accuracy": "Accuracy", "balanced_accuracy": "Balanced accuracy"}
PARTIAL = "†"


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkRun:
    """`run.json` and the tables of a benchmark. `BenchmarkResults` adds the ways to show them."""

    folder: Path
    run: dict[str, Any]
    scores: pd.DataFrame
    statistics: pd.DataFrame
    factorial: pd.DataFrame | None


class Summary:
    """The scores and tests of one evaluation. among_others: its titles must then name it."""

    def __init__(self, results: BenchmarkRun, *, among_others: bool = False) -> None:
        self.results, self.among_others = results, among_others
        scores = results.scores
        self.sessions = sessions_by_pipeline(scores)
        self.datasets: list[str] = list(scores["dataset"].unique())
        self.simulated = set(scores["dataset"][scores["simulated"]])
        metric = next(iter(scores["metric"]), "")
        self.metric: str = _METRICS.get(metric, metric or "Score")
        kinds = [*scores["paradigm"].unique()] or [results.run.get("settings", {}).get("paradigm")]
        self.paradigm = " and ".join(TITLES.get(kind, kind) for kind in kinds if kind)
        self.setup = next(iter(by_setup(scores)), Setup("", "", None, False))
        self.evaluation = self.setup.evaluation
        # By (pipeline, other, dataset). What is not testable is None.
        self.pairs: dict[tuple[str, str, str], dict[str, Any]] = {
            (row["pipeline"], row["other"], row["dataset"]): row
            for row in results.statistics.to_dict("records")
        }

    @cached_property
    def pipelines(self) -> list[str]:
        """Best first, by their paired differences, which a missing session does not bias."""
        names = list(self.sessions.columns)

        def lead(name: str) -> tuple[float, float]:
            rows = (self.pairs[name, other, ALL] for other in names if other != name)
            total = sum(row["difference"] or 0 for row in rows)
            return round(total, 12), round(self.sessions[name].mean(), 12)

        return sorted(names, key=lead, reverse=True)

    @property
    def focus(self) -> str:
        """The pipeline that the paired and forest figures set against each of the others."""
        chosen = self.results.run["analysis"]["against"]
        return chosen if chosen in self.pipelines else self.pipelines[0]

    @property
    def tag(self) -> str:
        """What every title ends with."""
        words = ", ".join(filter(None, (self.paradigm, self.origin)))
        return self._tag(words)

    def _tag(self, words: str) -> str:
        """Return `words` in brackets, and then how the scores were made."""
        run = self.results.run
        tag = title_tag(words, run.get("overlap"), run.get("drift"))
        made = [self.evaluation if self.among_others else "", known_text(self.setup)]
        return f"{tag}; {', '.join(filter(None, made))}" if any(made) else tag

    @property
    def origin(self) -> str:
        partly = "partly " if 0 < len(self.simulated) < len(self.datasets) else ""
        return f"{partly}simulated data" if self.simulated or self.results.run["simulated"] else ""

    @property
    def measure(self) -> str:
        if self.among_others:  # The tag names the evaluation.
            return self.metric
        return ", ".join(filter(None, (self.metric, self.evaluation)))

    @property
    def timed(self) -> pd.DataFrame:
        """The scores that have a time, with `size` for channels × trials."""
        scores = self.results.scores
        sized = scores.assign(size=scores["channels"] * scores["samples"])
        return sized[
            np.isfinite(sized["size"] * sized["time"]) & sized[["size", "time"]].gt(0).all(axis=1)
        ]

    def label(self, dataset: str) -> str:
        unmarked = dataset in self.simulated and "simulated" not in dataset.casefold()
        return f"{dataset} (simulated)" if unmarked else dataset

    def by_subject(self, dataset: str, *pipelines: str) -> pd.DataFrame:
        return subject_means(self.sessions.xs(dataset, drop_level=False), pipelines)

    def beaten_by(self, pipeline: str) -> list[str]:
        others = (other for other in self.pipelines if other != pipeline)
        return [other for other in others if significant(self.pairs[pipeline, other, ALL])]

    @property
    def headline(self) -> str:
        if not self.pipelines:
            return f"No pipeline has a score{self.tag}."
        subjects = len(self.results.scores.groupby(["dataset", "subject"]))
        pipelines = count(len(self.pipelines), f"{self.paradigm} pipeline".strip())
        scope = (
            f"{pipelines} on {count(subjects, 'subject')} of "
            f"{count(len(self.datasets), 'dataset')}" + self._tag(self.origin)
        )
        combined = [row for row in self.pairs.values() if row["dataset"] == ALL]
        if all(row["p"] is None for row in combined):
            return f"{scope}: {NOT_TESTABLE}, as a test needs two pipelines and two subjects."
        wins = sum(map(significant, combined))
        verdict = (
            f"{wins} of {count(len(combined) // 2, 'pair')} differ" if wins else "no pair differs"
        )
        if wins == 1:
            verdict += "s"
        return f"{scope}: {verdict} at corrected p < {ALPHA}."

    def tables(self) -> list[Table]:
        return ([self._score_table()] if self.pipelines else []) + self.tests()

    def tests(self) -> list[Table]:
        """Return the ranking, which needs two pipelines, and the factorial test."""
        return ([self._ranking_table()] if len(self.pipelines) > 1 else []) + self.factorial()

    def mean_text(self, dataset: str, pipeline: str) -> str:
        """Return the mean ± SD over a dataset's subjects, marked if it lacks some sessions."""
        means = self.by_subject(dataset, pipeline).iloc[:, 0]
        if means.empty:
            return DASH
        text = (
            f"{means.mean():.3f} ± {means.std():.3f}" if len(means) > 1 else f"{means.mean():.3f}"
        )
        return text + PARTIAL if self.sessions.xs(dataset)[pipeline].hasnans else text

    def _score_table(self) -> Table:
        columns = [Column("Pipeline", words=True)]
        rows = [[pipeline] for pipeline in self.pipelines]
        for dataset in self.datasets:
            sessions = self.sessions.xs(dataset)
            subjects = sessions.index.get_level_values("subject").nunique()
            columns.append(Column(self.label(dataset), count(subjects, "subject")))
            for row in rows:
                row.append(self.mean_text(dataset, row[0]))
        notes = ["Mean ± SD over subjects; a subject's sessions are averaged first."]
        if any(cell.endswith(PARTIAL) for row in rows for cell in row[1:]):
            notes.append(f"{PARTIAL} It lacks sessions that other pipelines have.")
        legend = " ".join(["Mean ± SD over subjects.", *notes[1:]])
        return Table(self.measure + self.tag, columns, rows, notes, legend)

    def _ranking_table(self) -> Table:
        rows = [
            [name, other, p_text(row["p"]), effect_text(row)]
            for name in self.pipelines
            for other in self.beaten_by(name)
            for row in [self.pairs[name, other, ALL]]
        ]
        columns = [
            Column("Pipeline", words=True),
            Column("is better than", words=True),
            Column("p", "corrected"),
            Column("Effect", "95% interval"),
        ]
        note = (
            f"One-tailed, combined over datasets, corrected for each pipeline's "
            f"{count(len(self.pipelines) - 1, 'comparison')}. The effect is the mean difference "
            "over its SD."
            if rows
            else f"No pair reaches corrected p < {ALPHA}, which does not show that they are equal."
            + self._out_of_reach()
        )
        legend = "p is one-tailed. The effect is the mean difference over its SD." if rows else ""
        return Table(f"Which pipeline beats which{self.tag}", columns, rows, [note], legend)

    def _out_of_reach(self) -> str:
        """With few subjects, even a pipeline that wins on every one of them proves nothing."""
        counts = self.results.scores.groupby("dataset")["subject"].nunique()
        counts = counts[counts > 1].clip(upper=100).to_numpy()
        if not len(counts):
            return ""
        z = np.sqrt(counts / counts.sum()) @ ndtri(0.5**counts)
        least = min(1.0, (len(self.pipelines) - 1) * float(ndtr(z)))
        if least < ALPHA:
            return ""
        return f" With so few subjects none could: winning on all would give p = {p_text(least)}."

    def factorial(self) -> list[Table]:
        if self.results.factorial is None:
            return []
        records = self.results.factorial.to_dict("records")
        rows = [
            [row["factor"], DASH, DASH, NOT_TESTABLE]
            if row["p"] is None
            else [
                row["factor"],
                f"{row['statistic']:.2f}",
                f"{row['df']:.2f}, {row['df_residual']:.2f}",
                p_text(row["p"]),
            ]
            for row in records
        ]
        factors = defaultdict(list)
        for row in records:
            factors[row["note"]].append(row["factor"])
        notes = [f"For {listing(names)}, {note}." for note, names in factors.items() if note]
        columns = [Column("Factor", words=True), *map(Column, ("Statistic", "df", "p"))]
        return [Table(f"Rank-based factorial test{self.tag}", columns, rows, notes)]


def significant(row: dict[str, Any]) -> bool:
    return row["p"] is not None and row["p"] < ALPHA


def p_text(p: float | None) -> str:
    if p is None:
        return NOT_TESTABLE
    # An exact p such as 1/16 lies halfway, where the rounding of Stouffer's sum must not decide.
    return scientific(p) if p < 0.001 else f"{round(p, 10):.3f}"


def effect_text(row: dict[str, Any]) -> str:
    if row["effect"] is None:
        return NOT_TESTABLE
    return "{effect:.2f} [{effect_low:.2f}, {effect_high:.2f}]".format(**row)
