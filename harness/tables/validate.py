"""The CSV files of a `validate` run.

A class declares one file, and its fields are that file's columns, in order. `key` stands for the
four columns that name a session, and every file ends with `simulated`. A field with a default is
a column that older runs lack. `read_rows` refuses a cell that does not fit its field's type.
"""

import csv
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from harness.errors import InputError
from harness.runs.files import read_csv
from harness.runs.splits import SessionKey
from harness.tables.schema import (
    FLAG,
    MAPPING,
    NUMBER,
    NUMBER_OR_NULL,
    REASONS,
    TEXT,
    TEXTS,
    WARNINGS,
    list_of,
    record,
)

# The folder of the small inputs and scripts that repeat a failure.
FAILING = "failing"
# An interval whose ends differ by more than this factor is marked as noisy.
NOISY_SPREAD = 1.25

# From the worst to the best. A run's verdict is the worst of its rows'.
Verdict = Literal["different", "inconclusive", "equivalent", "identical"]
VERDICTS = get_args(Verdict)

# A number with the least and the greatest value that it may have.
Share = Annotated[float, 0, 1]
Positive = Annotated[float, 1e-30, 1e30]


class SessionRow(NamedTuple):
    """One engine's accuracy and time on one session."""

    key: SessionKey
    engine: str
    n_trials: int
    n_channels: int
    accuracy: Share
    time_ms: Positive | None
    time_matched_ms: Positive | None
    threading: str
    busy: bool | None
    simulated: bool


class TrialRow(NamedTuple):
    """One engine's label for one test trial. The method's steps add columns, such as distances."""

    key: SessionKey
    engine: str
    trial: int
    fold: int
    label: str
    predicted: str


class VerdictRow(NamedTuple):
    """How one engine compares with the reference on one session.

    flipped: None if the engine kept too few trials to be scored on the shared folds.
    conventions: those that the engine or the reference declares.
    remedy: what the user could do about the verdict, such as declare a convention.
    labelled: whether the engine computed labels itself.
    wrong_alike: whether it and the reference both leave the method, with the same outputs.
    """

    key: SessionKey
    engine: str
    reference: str
    verdict: Verdict
    stage: str
    flipped: int | None
    accuracy_difference: float | None
    speed_ratio: Positive | None
    speed_ratio_low: Positive | None
    speed_ratio_high: Positive | None
    matched_ratio: Positive | None
    matched_ratio_low: Positive | None
    matched_ratio_high: Positive | None
    noisy: bool | None
    busy: bool | None
    cause: str
    at_fault: str
    not_compared: str
    conventions: str = ""
    remedy: str = ""
    labelled: bool | None = None
    wrong_alike: bool | None = None


class StepRow(NamedTuple):
    """How one step of one engine compares with the reference's on one session."""

    key: SessionKey
    engine: str
    stage: str
    status: Literal["agrees", "differs", "not compared", "inconclusive"]
    error: float | None
    tolerance: float | None
    cause: str
    at_fault: str
    detail: str


class MeanRow(NamedTuple):
    """How far the worst of one engine's means on one session is from the true mean."""

    key: SessionKey
    engine: str
    gradient_norm: float | None
    promised: float | None
    tolerance: float | None
    converged: bool | None
    kept_promise: bool | None
    separation: float | None = None


class FlipRow(NamedTuple):
    """A trial that an engine and the reference label differently."""

    key: SessionKey
    engine: str
    trial: int
    fold: int
    label: str
    reference_predicted: str
    predicted: str
    margin: float | None
    bound: float | None
    explained: bool


class IndependenceRow(NamedTuple):
    """One check that an engine's results do not depend on the other test trials."""

    key: SessionKey
    engine: str
    check: Literal["fitted", "batch"]
    status: Literal["passed", "failed", "not run"]
    stage: str
    change: float | None
    detail: str


class TimingRow(NamedTuple):
    """One timed round of one engine on one session."""

    key: SessionKey
    engine: str
    precision: str
    round: int
    time_ms: float


# By the name of the file, without ".csv".
TABLES: dict[str, Any] = {
    "sessions": SessionRow,
    "trials": TrialRow,
    "verdicts": VerdictRow,
    "stages": StepRow,
    "means": MeanRow,
    "flips": FlipRow,
    "independence": IndependenceRow,
    "timings": TimingRow,
}

_ENGINE = record(
    {
        "name": TEXT,
        "language": TEXT,
        "versions": MAPPING,
        "adjustable": FLAG,
        "startup_seconds": NUMBER_OR_NULL,
    },
    optional={"conventions": MAPPING},
)
RUN_SCHEMA = record(
    {
        "simulated": FLAG,
        "settings": MAPPING,
        "engines": list_of(_ENGINE),
        "notices": TEXTS,
        "machine": MAPPING,
        "libraries": MAPPING,
        "credits": TEXTS,
        "warnings": WARNINGS,
        "skipped": REASONS,
        "failed": list_of(record({"session": TEXT, "engine": TEXT, "reason": TEXT})),
        "not_applicable": REASONS,
        "seconds": record({"total": NUMBER, "in_engines": NUMBER}),
    },
    optional={
        "stages": TEXTS,
        "corpus": TEXTS,
        "other_folds": FLAG,
        "read_options": TEXTS,
        "missing": REASONS,
        "failing": list_of(
            record({"engine": TEXT, "stage": TEXT, "session": TEXT, "files": TEXTS})
        ),
    },
)
# What the optional entries mean in a run that is older than they are.
RUN_DEFAULTS = {
    "stages": ["preprocess", "encode", "fit", "distances", "predict"],
    "corpus": [],
    "other_folds": False,
    "read_options": [],
    "missing": [],
    "failing": [],
}


class Ratio(NamedTuple):
    """Reference time ÷ engine time, with its interval. It has none below five rounds."""

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def noisy(self) -> bool:
        return self.low is None or self.high is None or self.high > NOISY_SPREAD * self.low


def header(table: str, step_columns: Sequence[str] = ()) -> list[str]:
    """List the columns of one of `TABLES`. Only "trials" has the `step_columns`."""
    columns = [name for name in TABLES[table]._fields if name not in ("key", "simulated")]
    if table == "trials":
        columns += step_columns
    return [*SessionKey._fields, *columns, "simulated"]


def damaged(path: Path, found: str) -> InputError:
    """Make the error for a result file that is not as `validate` wrote it."""
    return InputError(
        f"{path} is damaged: {found}. Run the same `validate` command again to write it anew."
    )


def read_rows(folder: Path, table: str) -> list[Any]:
    """Read one of `TABLES` from a run's folder, as a list of that table's class."""
    path, row_class = folder / f"{table}.csv", TABLES[table]
    types = dict.fromkeys(SessionKey._fields, str) | row_class.__annotations__
    parsers = {name: _parser(hint) for name, hint in types.items() if name != "key"}
    rows = []
    for number, cells in enumerate(_read_cells(path), start=1):
        values = {}
        for name, parse in parsers.items():
            if name in cells:
                try:
                    values[name] = parse(cells[name])
                except ValueError:
                    found = f"row {number} has {cells[name][:40]!r} for {name}"
                    raise damaged(path, found) from None
            elif name not in row_class._field_defaults:
                raise damaged(path, f"row {number} has no {name}")
        key = SessionKey(*(values.pop(name) for name in SessionKey._fields))
        rows.append(row_class(key, **values))
    return rows


def _read_cells(path: Path) -> list[dict[str, str]]:
    try:
        is_empty = path.stat().st_size == 0
        rows = read_csv(path)
    except FileNotFoundError:
        raise damaged(path.parent, f"{path.name} is missing") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeError, csv.Error):
        raise damaged(path, "it is not CSV in UTF-8") from None
    except ValueError:
        raise damaged(path, "a row does not have one cell per column") from None
    if is_empty:
        raise damaged(path, "it is empty")
    return rows


def _parser(hint: Any) -> Callable[[str], Any]:
    """Return a function that turns a cell into a value of this type, or raises ValueError."""
    arguments = get_args(hint)
    if type(None) in arguments:
        parse = _parser(arguments[0])
        return lambda cell: parse(cell) if cell else None
    if get_origin(hint) is Literal:
        return lambda cell: arguments[arguments.index(cell)]
    if get_origin(hint) is Annotated:
        return lambda cell: _within(float(cell), *arguments[1:])
    if hint is bool:
        return lambda cell: bool(("false", "true").index(cell.lower()))
    return hint


def _within(value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise ValueError(value)
    return value
