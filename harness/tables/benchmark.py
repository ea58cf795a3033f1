"""The result files of `benchmark`: their names, their columns, and reading them back."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.runs.files import read_csv, unguarded
from harness.runs.folder import PAGE
from harness.runs.splits import SPLITS_FILES
from harness.tables.schema import (
    FLAG,
    MAPPING,
    NUMBER,
    REASONS,
    TEXT,
    TEXTS,
    list_of,
    record,
)

SCORES, STATISTICS, FACTORIAL = "results.csv", "statistics.csv", "factorial.csv"
PREDICTIONS = "predictions.csv"
WITHIN_SESSION, CROSS_RUN = "within-session", "cross-run"
CROSS_SESSION, CROSS_SUBJECT = "cross-session", "cross-subject"
EVALUATIONS = (WITHIN_SESSION, CROSS_RUN, CROSS_SESSION, CROSS_SUBJECT)
MAX_EVALUATIONS = 12


class Setup(NamedTuple):
    """How scores were made: the evaluation, and what was known of the tested session.

    The fields are columns of every table. Only scores of one setup can be compared.
    calibration: None where the scores do not say.
    """

    evaluation: str
    align: str
    calibration: float | None
    calibration_labels: bool


def held_out_file(evaluation: str | None) -> str:
    """Return the file of held-out sessions. It names its evaluation if the run has several."""
    return f"splits/held_out_{evaluation}.json" if evaluation else "splits/held_out.json"


def page_file(ending: str) -> str:
    return f"{Path(PAGE).stem}{ending}.html"


HELD_OUT_FILES = tuple(map(held_out_file, (None, *EVALUATIONS[1:])))
SPLITS = (SPLITS_FILES, *HELD_OUT_FILES)
FIGURES = ("scores", "ranking", "paired", "time", "forest")
# With several setups, each has its own figures and page. Their names end in the evaluation's, or
# in the setup's number where that would not tell them apart.
_ENDINGS = ("", *(f"_{name}" for name in (*EVALUATIONS, *range(1, MAX_EVALUATIONS + 1))))
OVERVIEW = "evaluations"
DERIVED_FILES = (
    *(STATISTICS, FACTORIAL),
    *map(page_file, _ENDINGS),
    *(f"tables/{name}.{suffix}" for name in ("benchmark", OVERVIEW) for suffix in ("md", "tex")),
    *(
        f"figures/{name}.{suffix}"
        for name in (OVERVIEW, *(figure + ending for figure in FIGURES for ending in _ENDINGS))
        for suffix in ("png", "pdf")
    ),
)

ALL = "all"
NOT_TESTABLE = "not testable"
SESSION = ("dataset", "subject", "session", "task")
NUMBERS = ("score", "time", "samples", "channels", "samples_test", "n_classes", "n_sessions")
SCORE_COLUMNS = (
    *("dataset", "subject", "session", "pipeline", *NUMBERS),
    *("task", "evaluation", "metric", "simulated", "paradigm", *Setup._fields[1:]),
)
PREDICTION_COLUMNS = (
    *("dataset", "subject", "session", "pipeline", "trial", "fold", "label", "predicted", "score"),
    *("task", "simulated", "paradigm", *Setup._fields),
)
_PAIR_NUMBERS = ("p", "effect", "effect_low", "effect_high", "difference", "p_uncorrected", "z")
STATISTICS_COLUMNS = (
    *("pipeline", "other", "dataset", *_PAIR_NUMBERS),
    *("subjects", "test", "note", "simulated", "paradigm", *Setup._fields),
)
_FACTORIAL_NUMBERS = ("p", "statistic", "df", "df_residual", "p_asymptotic")
FACTORIAL_COLUMNS = (
    *("factor", *_FACTORIAL_NUMBERS),
    *("subjects", "note", "simulated", "paradigm", *Setup._fields),
)
# Runs of earlier releases lack these columns.
_LATER_COLUMNS = dict.fromkeys(("paradigm", *Setup._fields), "")
_FLAGS = ("simulated", "calibration_labels")
MESSAGES = ("failed", "skipped", "warnings", "not_applicable")

_PIPELINE = record(
    {
        "name": TEXT,
        "steps": TEXT,
        "candidates": NUMBER,
        "engines": list_of(record({"versions": MAPPING})),
    }
)
# A run that only analysed a table of scores has none of the optional entries.
RUN_SCHEMA = record(
    {"simulated": FLAG, "analysis": record({"against": {"type": ["string", "null"]}})},
    optional={
        **dict.fromkeys(("settings", "machine", "libraries"), MAPPING),
        **dict.fromkeys(("failed", "skipped", "not_applicable"), REASONS),
        **dict.fromkeys(("notices", "credits"), TEXTS),
        "warnings": list_of(record({"session": TEXT})),
        "pipelines": list_of(_PIPELINE),
    },
)


def read_scores(folder: Path) -> pd.DataFrame:
    """Read results.csv: a row for each session and pipeline."""
    return _read(folder / SCORES, SCORE_COLUMNS, NUMBERS)


def read_predictions(folder: Path) -> pd.DataFrame | None:
    """Read predictions.csv. Return None if the scores were made elsewhere, so there is none."""
    file = folder / PREDICTIONS
    if not file.exists():
        return None
    columns = list(map(unguarded, pd.read_csv(file, nrows=0).columns))
    columns += [name for name in Setup._fields if name not in columns]
    numbers = ["trial", "fold", *(name for name in columns if name.startswith("score"))]
    return _read(file, columns, numbers).astype({"trial": int, "fold": int})


def read_statistics(folder: Path) -> pd.DataFrame:
    """Read statistics.csv: a row for each ordered pair of pipelines and dataset."""
    return _read_tests(folder / STATISTICS, STATISTICS_COLUMNS, _PAIR_NUMBERS)


def read_factorial(folder: Path) -> pd.DataFrame | None:
    """Read factorial.csv. Return None if the run did not ask for it."""
    if not (folder / FACTORIAL).exists():
        return None
    return _read_tests(folder / FACTORIAL, FACTORIAL_COLUMNS, _FACTORIAL_NUMBERS)


def _read_tests(file: Path, columns: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    frame = _read(file, columns, (*numbers, "subjects"))
    return frame.astype(dict.fromkeys(numbers, "Float64") | {"subjects": int})


def _read(file: Path, columns: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    try:
        rows = [_LATER_COLUMNS | row for row in read_csv(file)]
        frame = pd.DataFrame({name: [row[name] for row in rows] for name in columns}, dtype=str)
        for name in (*numbers, "calibration"):
            cells = [np.nan if cell in ("", NOT_TESTABLE) else float(cell) for cell in frame[name]]
            frame[name] = np.array(cells, dtype=float)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{file} is not as `benchmark` wrote it ({error!r}). Run the command again, or give "
            "the file to --results with another --out."
        ) from None
    return frame.assign(**{name: frame[name] == "true" for name in _FLAGS})


def by_setup(table: pd.DataFrame) -> dict[Setup, pd.DataFrame]:
    """Return the rows of each setup, in the order in which the setups first appear."""
    positions = defaultdict(list)
    rows = table[list(Setup._fields)].itertuples(index=False)
    for position, (evaluation, align, share, labelled) in enumerate(rows):
        known = None if np.isnan(share) else float(share)
        positions[Setup(evaluation, align, known, bool(labelled))].append(position)
    return {setup: table.iloc[own] for setup, own in positions.items()}


def sessions_by_pipeline(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each session and a column for each pipeline; NaN where it has no score."""
    if scores.empty:
        return pd.DataFrame(index=pd.MultiIndex.from_tuples([], names=SESSION))
    table = scores.pivot_table("score", list(SESSION), "pipeline", sort=False)
    return table[list(scores["pipeline"].unique())]


def subject_means(table: pd.DataFrame, pipelines: Sequence[str]) -> pd.DataFrame:
    """By dataset and subject: means over the sessions on which all these pipelines have a score."""
    return table[list(pipelines)].dropna().groupby(level=[0, 1], sort=False).mean()
