"""A table of scores that was made elsewhere, such as by MOABB."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.benchmark.settings import evaluation_named
from harness.data import names
from harness.data.paradigms import paradigm_named
from harness.data.table import CsvTable, read_table
from harness.errors import InputError
from harness.runs.files import unguarded
from harness.tables.benchmark import ALL, MAX_EVALUATIONS, NUMBERS, SESSION, Setup
from harness.wording import count

MAX_PIPELINES = 100
_REQUIRED = ("dataset", "subject", "pipeline", "score")
_TEXTS = (*SESSION, "pipeline", "evaluation", "align", "metric", "paradigm", "simulated")


def import_scores(
    given: Any, evaluations: Sequence[str], encoding: str | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the rows of results.csv, and notices. given: a CSV file or a data frame."""
    table = _table(given, encoding)
    for column in _REQUIRED:
        table.position(column)
    present = [name for name in (*_TEXTS, *NUMBERS) if names.find(name, table.columns) is not None]
    frame = pd.DataFrame(
        {name: (table.numbers if name in NUMBERS else table.texts)(name) for name in present},
        index=table.cells.index,
    )
    for name in set(present).intersection(_TEXTS):
        frame[name] = [unguarded(" ".join(text.split())) for text in frame[name]]
    _check_cells(table.path, frame)
    frame = _of_evaluations(table.path, _with_setups(table, frame), evaluations)
    if "paradigm" in frame:
        frame["paradigm"] = [paradigm_named(text) or text for text in frame["paradigm"]]
    notices = []
    unscored = frame["score"].isna()
    if unscored.all():
        raise InputError(f"{table.path} has no score in any row.")
    if unscored.any():
        lines = names.listing(frame.index[unscored], 5)
        notices.append(f"Left out {count(unscored.sum(), 'row')} with no score (line {lines}).")
        frame = frame[~unscored]
    key = [name for name in (*SESSION, "pipeline") if name in frame]
    repeated = frame.duplicated([*key, *(name for name in Setup._fields if name in frame)])
    if repeated.any():
        notices.append(
            f"Averaged {count(repeated.sum(), 'row')} with an earlier one of the same "
            f"{names.listing(key)} (line {names.listing(frame.index[repeated], 5)})."
        )
    for column in ("dataset", "pipeline"):
        spellings = Counter(map(names.key, frame[column].unique()))
        alike = [name for name in frame[column].unique() if spellings[names.key(name)] > 1]
        if alike:
            notices.append(f"These {column}s are spelt alike, and kept apart: {', '.join(alike)}.")
    flags = frame.get("simulated", pd.Series("", frame.index)).map(names.key)
    frame["simulated"] = flags.isin(("true", "1")) | frame["dataset"].str.startswith("Simulated")
    setups = frame[[name for name in Setup._fields if name in frame]].drop_duplicates()
    if len(setups.columns) and len(setups) > MAX_EVALUATIONS:
        raise InputError(
            f"{table.path} has {len(setups):,} evaluations; the limit is {MAX_EVALUATIONS}."
        )
    return frame.to_dict("records"), notices


def _table(given: Any, encoding: str | None) -> CsvTable:
    if not isinstance(given, pd.DataFrame):
        return read_table(Path(given).expanduser(), encoding=encoding)
    cells = given.set_axis(range(given.shape[1]), axis=1).set_axis(range(1, len(given) + 1))
    return CsvTable(Path("The data frame"), tuple(map(str, given.columns)), cells, ".")


def _check_cells(path: Path, frame: pd.DataFrame) -> None:
    def refuse(wrong: pd.Series, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{path}, line {wrong.idxmax()}: {problem}")

    for column in ("dataset", "subject", "pipeline"):
        refuse(frame[column] == "", f"the {column} is empty. Fill it in, or remove the row.")
    refuse(frame["dataset"] == ALL, f"`{ALL}` stands for all datasets together. Rename it.")
    refuse(np.abs(frame["score"]) > 1e12, "the score is infinite, or huge. Correct it.")
    pipelines = frame["pipeline"].nunique()
    if pipelines > MAX_PIPELINES:
        raise InputError(f"{path} has {pipelines:,} pipelines; the limit is {MAX_PIPELINES}.")


def _with_setups(table: CsvTable, frame: pd.DataFrame) -> pd.DataFrame:
    """Add what the table says was known of the tested sessions, in our words or in MOABB's."""

    def column(*spellings: str) -> str | None:
        return next((s for s in spellings if names.find(s, table.columns) is not None), None)

    share = column("calibration", "calibration_size")
    labelled = column("calibration_labels", "calibration_labeled")
    if share:
        frame["calibration"] = table.numbers(share)
        outside = (frame["calibration"] < 0) | (frame["calibration"] > 1)
        if outside.any():
            raise InputError(f"{table.path}, line {outside.idxmax()}: {share} must be from 0 to 1.")
    if labelled:
        flags = map(names.key, table.texts(labelled))
        frame["calibration_labels"] = [flag in ("true", "1", "1.0") for flag in flags]
    return frame


def _of_evaluations(path: Path, frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """Return the rows of the wanted evaluations, or all if none is named."""
    if "evaluation" in frame:
        frame["evaluation"] = [evaluation_named(text) or text for text in frame["evaluation"]]
        found = list(frame["evaluation"].unique())
        absent = [kind for kind in wanted if kind not in found]
        if absent:
            raise InputError(
                f"{path} holds the evaluations {names.listing(found)}, and not {absent[0]}. "
                "Choose among them with --evaluation, or leave it out for all."
            )
        frame = frame[frame["evaluation"].isin(wanted or found)].copy()
    elif len(wanted) > 1:
        raise InputError(f"{path} has no column `evaluation`, so give --evaluation once at most.")
    elif wanted:
        frame["evaluation"] = wanted[0]
    if "metric" in frame and frame["metric"].nunique() > 1:
        raise InputError(
            f"{path} mixes the metrics {names.listing(frame['metric'].unique())}, which cannot be "
            "compared. Keep the rows of one."
        )
    return frame
