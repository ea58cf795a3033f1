"""The rows of a run's CSV files, with their types. A cell that does not fit is refused."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from harness.errors import InputError
from harness.runs.files import read_csv
from harness.runs.splits import SessionKey

_SMALLEST, _LARGEST = 1e-30, 1e30
Share = Annotated[float, 0, 1]
Positive = Annotated[float, _SMALLEST, _LARGEST]


class Score(NamedTuple):
    """A row of sessions.csv."""

    key: SessionKey
    engine: str
    n_trials: int
    n_channels: int
    accuracy: Share
    time_ms: Positive | None
    time_matched_ms: Positive | None
    busy: bool | None
    simulated: bool


class Verdict(NamedTuple):
    """`flipped` is None where the engine kept too few trials to be scored on the shared folds.

    conventions: those that the engine or the reference declares. remedy: what it could declare.
    labelled: whether the engine computed labels itself.
    """

    key: SessionKey
    engine: str
    verdict: Literal["identical", "equivalent", "different"]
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


class Stage(NamedTuple):
    key: SessionKey
    engine: str
    stage: str
    status: Literal["agrees", "differs", "not compared"]
    error: float | None
    tolerance: float | None
    cause: str
    at_fault: str
    detail: str


class Mean(NamedTuple):
    key: SessionKey
    engine: str
    gradient_norm: float | None
    promised: float | None
    tolerance: float | None
    converged: bool | None
    kept_promise: bool | None
    separation: float | None = None


class Flip(NamedTuple):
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


class Independence(NamedTuple):
    key: SessionKey
    engine: str
    check: Literal["fitted", "batch"]
    status: Literal["passed", "failed", "not run"]
    stage: str
    change: float | None
    detail: str


Row = TypeVar("Row", Score, Verdict, Stage, Mean, Flip, Independence)


def damaged(path: Path, found: str) -> InputError:
    return InputError(
        f"{path} is damaged: {found}. Run the same `validate` command again to write it anew."
    )


def read_rows(path: Path, kind: type[Row]) -> list[Row]:
    try:
        empty = not path.stat().st_size
        lines = read_csv(path)
    except FileNotFoundError:
        raise damaged(path.parent, f"{path.name} is missing") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeError, csv.Error):
        raise damaged(path, "it is not CSV in UTF-8") from None
    except ValueError:
        raise damaged(path, "a row does not have one cell per column") from None
    if empty:
        raise damaged(path, "it is empty")

    parsers = dict.fromkeys(SessionKey._fields, _parser(str))
    parsers |= {name: _parser(hint) for name, hint in kind.__annotations__.items() if name != "key"}
    rows, split = [], len(SessionKey._fields)
    for number, line in enumerate(lines, start=1):
        values = []
        for name, parse in parsers.items():
            # A field with a default is one that older runs lack.
            cell = line.get(name, "" if name in kind._field_defaults else None)
            if cell is None:
                raise damaged(path, f"row {number} has no {name}")
            try:
                values.append(parse(cell))
            except ValueError:
                raise damaged(path, f"row {number} has {cell[:40]!r} for {name}") from None
        rows.append(kind(SessionKey(*values[:split]), *values[split:]))
    return rows


def _parser(hint: Any) -> Callable[[str], Any]:
    """A function from a cell to a value of that type, which raises ValueError if it is not one."""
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
