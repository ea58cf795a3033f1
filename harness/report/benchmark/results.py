"""A finished run of `benchmark`, read from its folder."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import ExitCode
from harness.report.benchmark.overview import Overview
from harness.report.benchmark.summary import BenchmarkRun
from harness.report.messages import run_remarks
from harness.report.notebook import notebook_html
from harness.runs.folder import read_finished_run
from harness.tables.benchmark import (
    MESSAGES,
    RUN_SCHEMA,
    read_factorial,
    read_predictions,
    read_scores,
    read_statistics,
)


class BenchmarkResults(BenchmarkRun):
    """A finished run of `benchmark`.

    Attributes
    ----------
    folder : Path
        Where its files are.
    run : dict
        The content of ``run.json``: settings, versions, warnings and failures.
    scores : DataFrame
        ``results.csv``: a row for each evaluation, session and pipeline, with `time` in seconds.
    predictions : DataFrame or None
        ``predictions.csv``: a row for each test trial and pipeline.
    statistics : DataFrame
        ``statistics.csv``: a row for each evaluation, ordered pair of pipelines and dataset. What
        is not testable is `pandas.NA`, and the column `note` says why.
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

    def __repr__(self) -> str:
        return f"<BenchmarkResults in {self.folder}. {Overview(self).headline}>"

    def _repr_html_(self) -> str:
        overview = Overview(self)
        remarks = run_remarks(self.run, ("warnings", "skipped", "failed"))
        return notebook_html(overview.headline, overview.tables(), remarks)

    @cached_property
    def predictions(self) -> pd.DataFrame | None:
        """predictions.csv, read when first asked for; None if the scores were made elsewhere."""
        return read_predictions(self.folder)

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
    run = read_finished_run(path, "benchmark", RUN_SCHEMA)
    lists: dict[str, Any] = {name: [] for name in (*MESSAGES, "notices", "credits", "pipelines")}
    return BenchmarkResults(
        path, lists | run, read_scores(path), read_statistics(path), read_factorial(path)
    )
