"""The published accuracies and times that a run is set beside."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from harness.report.text import listing
from harness.runs.files import read_csv

CAVEAT = (
    "Published: from the FII BCI corpus validation of PosDefManifold.jl, over all of that "
    "corpus's sessions. The corpus was screened and partly downsampled, so the same database "
    "from another source is close to it and not equal to it."
)

_STUDY_SETTINGS = {
    "band": [8, 32],
    "order": 4,
    "rate": "1",
    "reject": None,
    "estimator": "scm",
    "lags": 0,
    "tikhonov": 1e-3,
    "recenter": None,
    "metric": "riemann",
    "folds": 8,
    "shuffle": None,
    "scoring": "balanced",
}


def published(database: str, task: str) -> dict[str, float] | None:
    """The study's row, by the column names of published.csv; None if it has none."""
    return _rows().get(_identity(database, task))


def departures(settings: Mapping[str, Any]) -> list[str]:
    """A sentence on the settings that are not the study's, if there are any."""
    changed = [
        f"{name} {setting_text(settings.get(name))} (study: {setting_text(value)})"
        for name, value in _STUDY_SETTINGS.items()
        if settings.get(name) != value
    ]
    return [f"This run's settings are not the study's: {listing(changed)}."] if changed else []


def setting_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(setting_text, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} {setting_text(item)}" for name, item in value.items())
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value)


@cache
def _rows() -> dict[tuple[str, ...], dict[str, float]]:
    rows = {}
    for row in read_csv(Path(__file__).with_name("published.csv")):
        identity = _identity(row.pop("database"), row.pop("task"))
        rows[identity] = {name: float(cell) for name, cell in row.items()}
    return rows


def _identity(database: str, task: str) -> tuple[str, ...]:
    """The same for MOABB's old and new spellings, and for the classes in either order."""
    name = database.casefold().replace("_", "").removesuffix("-none")
    return name, *sorted(task.casefold().split("-"))
