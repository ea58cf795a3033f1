"""The published accuracies and times that a run is set beside."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from harness.runs.files import read_csv
from harness.wording import listing

CAVEAT = (
    "Published: from the FII BCI corpus validation of PosDefManifold.jl, over the whole dataset as "
    "its authors converted it. A copy from another source can give other figures."
)
# Why a row cannot be expected to give the published figures.
SIMULATED, OTHER_SETTINGS, OTHER_SESSIONS = "simulated", "other settings", "other sessions"
OTHER_RATE = "other rate"
PHYSIONET, PHYSIONET_RATE = "PhysionetMI-Task 2", 160

# The study does not state these. docs/study.md says how its tables give them away.
_SESSIONS = {
    "AlexMI": 8,
    "BNCI2014001": 18,
    "BNCI2014002-Test": 14,
    "BNCI2014002-Train": 14,
    "BNCI2014004-Test": 27,
    "BNCI2014004-Train": 18,
    "BNCI2015001": 28,
    "Cho2017": 52,
    "GrosseWentrup2009": 10,
    "Lee2019_MI-Train": 107,
    "PhysionetMI-Task 2": 109,
    "Schirrmeister2017": 14,
    "Shin2017A": 87,
    "Weibo2014": 10,
    "Zhou2016": 11,
}
# The other options for reading change what a session holds.
_HARMLESS_OPTIONS = {"subjects", "database", "encoding", "accept_licence"}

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
    """Return the study's row, by the column names of published.csv; None if it has none."""
    return _rows().get(_identity(database, task))


def study_sessions(database: str) -> int:
    """Return how many sessions a published row is the mean of."""
    return next(
        n for name, n in _SESSIONS.items() if _identity(name, "") == _identity(database, "")
    )


def departures(run: Mapping[str, Any]) -> list[str]:
    """Return a sentence on the settings in run.json that are not the study's, if there are any."""
    settings, read_options = run["settings"], run["read_options"]
    changed = [
        f"{name} {setting_text(settings.get(name))} (study: {setting_text(value)})"
        for name, value in _STUDY_SETTINGS.items()
        if settings.get(name) != value
    ]
    # Runs that are older than the option had their folds in time order.
    if settings.get("fold_order") != "class":
        changed.append("folds not in class order (study: --fold-order class)")
    changed += [
        f"--{name.replace('_', '-')}" for name in read_options if name not in _HARMLESS_OPTIONS
    ]
    if run["other_folds"]:
        changed.append("folds from --splits or --group-overlaps")
    return [f"This run's settings are not the study's: {listing(changed)}."] if changed else []


def unlike_recordings(run: Mapping[str, Any]) -> dict[str, str]:
    """Return the datasets whose sessions are not the study's even at its n, each with why."""
    rates = {row.get("sfreq") for row in run.get("data", ()) if row.get("database") == PHYSIONET}
    reasons = {PHYSIONET: OTHER_RATE} if rates - {PHYSIONET_RATE} else {}
    return reasons | dict.fromkeys(run.get("other_sessions", ()), OTHER_SESSIONS)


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
    """Return a key that is the same for MOABB's two spellings, and any order of the classes."""
    name = database.casefold().replace("_", "").removesuffix("-none")
    return name, *sorted(task.casefold().split("-"))
