"""The result files of a benchmark: their names, their columns, and reading them back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import ExitCode, InputError
from harness.runs.files import read_csv, unguarded
from harness.runs.folder import read_finished_run
from harness.runs.splits import SPLITS_FILES

SCORES, STATISTICS, FACTORIAL = "results.csv", "statistics.csv", "factorial.csv"
PREDICTIONS, PAGE = "predictions.csv", "report.html"
HELD_OUT_FILE = "splits/held_out.json"
SPLITS = (SPLITS_FILES, HELD_OUT_FILE)
FIGURES = ("scores", "ranking", "paired", "time", "forest")
DERIVED_FILES = (
    *(STATISTICS, FACTORIAL, PAGE, "tables/benchmark.md", "tables/benchmark.tex"),
    *(f"figures/{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf")),
)

ALL = "all"
NOT_TESTABLE = "not testable"
SESSION = ("dataset", "subject", "session", "task")
NUMBERS = ("score", "time", "samples", "channels", "samples_test", "n_classes", "n_sessions")
SCORE_COLUMNS = (
    *("dataset", "subject", "session", "pipeline", *NUMBERS),
    *("task", "evaluation", "metric", "simulated", "paradigm"),
)
PREDICTION_COLUMNS = (
    *("dataset", "subject", "session", "pipeline", "trial", "fold", "label", "predicted", "score"),
    *("task", "simulated", "paradigm"),
)
_PAIR_NUMBERS = ("p", "effect", "effect_low", "effect_high", "difference", "p_uncorrected", "z")
STATISTICS_COLUMNS = (
    *("pipeline", "other", "dataset", *_PAIR_NUMBERS),
    *("subjects", "test", "note", "simulated", "paradigm"),
)
_FACTORIAL_NUMBERS = ("p", "statistic", "df", "df_residual", "p_asymptotic")
FACTORIAL_COLUMNS = ("factor", *_FACTORIAL_NUMBERS, "subjects", "note", "simulated", "paradigm")
MESSAGES = ("failed", "skipped", "warnings", "not_applicable")


@dataclass(frozen=True, eq=False, repr=False)
class BenchmarkResults:
    """A finished run of `benchmark`.

    Attributes
    ----------
    folder : Path
        Where its files are.
    run : dict
        The content of ``run.json``: settings, versions, warnings and failures.
    scores : DataFrame
        ``results.csv``: a row for each session and pipeline, with `time` in seconds.
    predictions : DataFrame or None
        ``predictions.csv``: a row for each test trial and pipeline.
    statistics : DataFrame
        ``statistics.csv``: a row for each ordered pair of pipelines and dataset. What is not
        testable is `pandas.NA`, and the column `note` says why.
    factorial : DataFrame or None
        ``factorial.csv``, if it was asked for.
    exit_code : int
        0, or 3 if a session was skipped or a pipeline failed.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(effect=1, trials=10)
    >>> results = harness.benchmark(session, pipelines="csp_lda,mdm", folds=2, report=False)
    >>> len(results.scores), len(results.predictions)
    (2, 40)
    """

    folder: Path
    run: dict[str, Any]
    scores: pd.DataFrame
    statistics: pd.DataFrame
    factorial: pd.DataFrame | None

    def __repr__(self) -> str:
        from harness.report.benchmark.summary import Summary

        return f"<BenchmarkResults in {self.folder}. {Summary(self).headline}>"

    def _repr_html_(self) -> str:
        from harness.report.cells import benchmark_cell

        return benchmark_cell(self)

    @cached_property
    def predictions(self) -> pd.DataFrame | None:
        """predictions.csv, read when first asked for; None if the scores were made elsewhere."""
        if not (file := self.folder / PREDICTIONS).exists():
            return None
        columns = list(map(unguarded, pd.read_csv(file, nrows=0).columns))
        numbers = ["trial", "fold", *(name for name in columns if name.startswith("score"))]
        return _read(file, columns, numbers).astype({"trial": int, "fold": int})

    @property
    def exit_code(self) -> ExitCode:
        return ExitCode.INCOMPLETE if self.run["failed"] or self.run["skipped"] else ExitCode.DONE


def read_benchmark(folder: str | PathLike[str]) -> BenchmarkResults:
    """Read a finished run of `benchmark`.

    Parameters
    ----------
    folder : str or path
        The output folder of `benchmark`.

    Returns
    -------
    BenchmarkResults
        The scores, the predictions and the statistics, as data frames.

    Raises
    ------
    InputError
        If the folder holds no whole, finished run.

    Examples
    --------
    >>> import harness
    >>> session = harness.simulate_session(effect=1, trials=10)
    >>> results = harness.benchmark(session, pipelines="csp_lda,mdm", folds=2, report=False)
    >>> harness.read_benchmark("benchmark-results").scores.equals(results.scores)
    True
    """
    path = Path(folder)
    run = read_finished_run(path, "benchmark")
    lists: dict[str, Any] = {name: [] for name in (*MESSAGES, "notices", "credits", "pipelines")}
    has_factorial = (path / FACTORIAL).exists()
    return BenchmarkResults(
        path,
        lists | run,
        read_scores(path),
        _read_tests(path / STATISTICS, STATISTICS_COLUMNS, _PAIR_NUMBERS),
        _read_tests(path / FACTORIAL, FACTORIAL_COLUMNS, _FACTORIAL_NUMBERS)
        if has_factorial
        else None,
    )


def read_scores(folder: Path) -> pd.DataFrame:
    return _read(folder / SCORES, SCORE_COLUMNS, NUMBERS)


def _read_tests(file: Path, columns: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    frame = _read(file, columns, (*numbers, "subjects"))
    return frame.astype(dict.fromkeys(numbers, "Float64") | {"subjects": int})


def _read(file: Path, columns: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    try:
        rows = [{"paradigm": ""} | row for row in read_csv(file)]  # Earlier runs name none.
        frame = pd.DataFrame({name: [row[name] for row in rows] for name in columns}, dtype=str)
        for name in numbers:
            cells = [np.nan if cell in ("", NOT_TESTABLE) else float(cell) for cell in frame[name]]
            frame[name] = np.array(cells, dtype=float)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{file} is not as `benchmark` wrote it ({error!r}). Run the command again, or give "
            "the file to --results with another --out."
        ) from None
    return frame.assign(simulated=frame["simulated"] == "true")


def sessions_by_pipeline(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each session and a column for each pipeline; NaN where it has no score."""
    if scores.empty:
        return pd.DataFrame(index=pd.MultiIndex.from_tuples([], names=SESSION))
    table = scores.pivot_table("score", list(SESSION), "pipeline", sort=False)
    return table[list(scores["pipeline"].unique())]


def subject_means(table: pd.DataFrame, pipelines: Sequence[str]) -> pd.DataFrame:
    """By dataset and subject: means over the sessions on which all these pipelines have a score."""
    return table[list(pipelines)].dropna().groupby(level=[0, 1], sort=False).mean()
