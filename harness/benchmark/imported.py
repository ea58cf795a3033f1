"""A table of scores that was made elsewhere, such as by MOABB."""

from collections import Counter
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
from harness.tables.benchmark import ALL, NUMBERS, SESSION
from harness.wording import count

MAX_PIPELINES = 100
_REQUIRED = ("dataset", "subject", "pipeline", "score")
_TEXTS = (*SESSION, "pipeline", "evaluation", "metric", "paradigm", "simulated")


def import_scores(
    given: Any, evaluation: str | None, encoding: str | None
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
    frame = _of_one_evaluation(table.path, frame, evaluation)
    if "paradigm" in frame:
        frame["paradigm"] = [paradigm_named(text) or text for text in frame["paradigm"]]
    notices = []
    if (unscored := frame["score"].isna()).all():
        raise InputError(f"{table.path} has no score in any row.")
    if unscored.any():
        lines = names.listing(frame.index[unscored], 5)
        notices.append(f"Left out {count(unscored.sum(), 'row')} with no score (line {lines}).")
        frame = frame[~unscored]
    key = [name for name in (*SESSION, "pipeline") if name in frame]
    if (repeated := frame.duplicated(key)).any():
        notices.append(
            f"Averaged {count(repeated.sum(), 'row')} with an earlier one of the same "
            f"{names.listing(key)} (line {names.listing(frame.index[repeated], 5)})."
        )
    for column in ("dataset", "pipeline"):
        spellings = Counter(map(names.key, frame[column].unique()))
        if alike := [name for name in frame[column].unique() if spellings[names.key(name)] > 1]:
            notices.append(f"These {column}s are spelt alike, and kept apart: {', '.join(alike)}.")
    flags = frame.get("simulated", pd.Series("", frame.index)).map(names.key)
    frame["simulated"] = flags.isin(("true", "1")) | frame["dataset"].str.startswith("Simulated")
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
    if (pipelines := frame["pipeline"].nunique()) > MAX_PIPELINES:
        raise InputError(f"{path} has {pipelines:,} pipelines; the limit is {MAX_PIPELINES}.")


def _of_one_evaluation(path: Path, frame: pd.DataFrame, wanted: str | None) -> pd.DataFrame:
    """MOABB's `benchmark` puts all its evaluations in one table; their scores do not mix."""
    if "evaluation" in frame:
        frame["evaluation"] = [evaluation_named(text) or text for text in frame["evaluation"]]
        found = list(frame["evaluation"].unique())
        if wanted not in found and (wanted or len(found) > 1):
            raise InputError(
                f"{path} holds the evaluations {names.listing(found)}. Choose one of them with "
                "--evaluation."
            )
        frame = frame[frame["evaluation"] == (wanted or found[0])].copy()
    elif wanted:
        frame["evaluation"] = wanted
    if "metric" in frame and frame["metric"].nunique() > 1:
        raise InputError(
            f"{path} mixes the metrics {names.listing(frame['metric'].unique())}, which cannot be "
            "compared. Keep the rows of one."
        )
    return frame
