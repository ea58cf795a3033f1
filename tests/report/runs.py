"""Result folders in the documented format, made with no engine."""

import csv
import json
from typing import NamedTuple

import numpy as np

STAGES = ("preprocess", "encode", "fit", "distances", "predict")
TASK = "left_hand-right_hand"
AWKWARD = '[a] $x_y$ 100% #1 & {b} \\end ~^|"<script>\n, é ç 字 Ω'
COLUMNS = {
    "sessions": "n_trials n_channels accuracy time_ms time_matched_ms threading busy",
    "verdicts": "reference verdict stage flipped accuracy_difference speed_ratio speed_ratio_low "
    "speed_ratio_high matched_ratio matched_ratio_low matched_ratio_high noisy busy cause at_fault "
    "not_compared",
    "stages": "stage status error tolerance cause at_fault detail",
    "means": "gradient_norm promised tolerance converged kept_promise",
    "flips": "trial fold label reference_predicted predicted margin bound explained",
}
SETTINGS = {
    **{"band": [8.0, 32.0], "order": 4, "rate": "1", "reject": None, "estimator": "scm"},
    **{"lags": 0, "tikhonov": 1e-3, "recenter": None, "metric": "riemann", "folds": 8},
    **{
        "shuffle": None,
        "fold_order": "class",
        "scoring": "balanced",
        "repeats": 5,
        "threads": 2,
        "jobs": 1,
    },
}


class Outcome(NamedTuple):
    """One engine on one session. `differs` and `not_compared` name stages."""

    accuracy: float | None  # None: it kept too few trials to be scored
    time_ms: float | None = 100.0
    matched_ms: float | None = None
    differs: str = ""
    flipped: int = 0
    not_compared: str = ""
    noisy: bool = False
    busy: bool = False
    converged: bool = True


def session(subject, outcomes, database="PhysionetMI-Task 2", task=TASK, simulated=False):
    """`outcomes` has one entry per engine, or None where that engine failed."""
    key = {"database": database, "subject": subject, "session": 1, "task": task}
    return key | {"simulated": simulated}, outcomes


def physionet():
    return [
        session(1, [Outcome(0.60, 800), Outcome(0.60, 400, 1000)]),
        session(2, [Outcome(0.90, 1000), Outcome(0.90, 250, 1000)]),
        session(3, [Outcome(0.60, 1200), Outcome(0.60, 150, 2000)]),
    ]


def corpus(databases, most_sessions, n_engines, **where):
    """Seeded sessions with a spread of accuracies, times, marks and verdicts."""
    random, sessions = np.random.default_rng(0), []
    for database in databases:
        scale, level = 10 ** random.uniform(2, 4.5), random.uniform(0.6, 0.85)
        speeds = [1, *10 ** random.uniform(-0.1, 1.2, n_engines - 1)]
        for subject in range(random.integers(most_sessions // 3, most_sessions) + 1):
            accuracy, outcomes = float(np.clip(random.normal(level, 0.1), 0.3, 0.97)), []
            for index, speed in enumerate(speeds):
                time = scale / speed * random.lognormal(0, 0.15)
                flipped = int(index > 0 and random.random() < 0.1)
                shift = flipped * random.choice([-0.02, -0.01, 0.015])
                differs = "encode" * (index == 3 and subject % 2)
                noisy = random.random() < 0.05
                outcomes.append(
                    Outcome(accuracy + shift, time, 3 * time, differs, flipped, noisy=noisy)
                )
            sessions.append(session(subject + 1, outcomes, database, **where))
    return sessions


def write_run(folder, sessions, engines=("pyriemann", "eegle"), settings=(), **entries):
    rows = {name: [] for name in COLUMNS}
    failed = []
    for key, outcomes in sessions:
        for engine, outcome in zip(engines, outcomes, strict=True):
            if outcome is None:
                name = f"{key['database']} {key['subject']}"
                failed.append({"session": name, "engine": engine, "reason": "It crashed."})
                continue
            reference = None if engine == engines[0] else outcomes[0]
            for name, values in _rows(engine, outcome, engines[0], reference):
                cells = dict(zip(COLUMNS[name].split(), values, strict=True))
                rows[name].append(key | {"engine": engine} | cells)
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in COLUMNS.items():
        header = f"database subject session task engine {columns} simulated".split()
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(header)
            writer.writerows([_cell(row[column]) for column in header] for row in rows[name])
    described = {"language": "Python", "versions": {"lib": "1.2"}, "startup_seconds": 41.26}
    run = {
        **{"format": 1, "command": "validate", "harness_version": "0.1.0", "complete": True},
        "simulated": any(key["simulated"] for key, _ in sessions),
        "settings": SETTINGS | dict(settings),
        "engines": [{"name": e, "adjustable": e == "eegle", **described} for e in engines],
        "machine": {"cpu": "A CPU", "cores": 2, "os": "Linux", "python": "3.11", "blas": "BLAS"},
        "libraries": {"numpy": "2.4"},
        **{name: [] for name in ("notices", "credits", "data", "warnings", "skipped")},
        **{"failed": failed, "not_applicable": [], "seconds": {"total": 9, "in_engines": 8.5}},
    }
    (folder / "run.json").write_text(json.dumps(run | entries), encoding="utf-8")
    return folder


def _rows(engine, own, reference_name, reference):
    matched = _matched(engine, own)
    scored = own.accuracy is not None
    if scored:
        yield "sessions", (45, 64, own.accuracy, own.time_ms, matched, "folds", own.busy)
    yield "means", (3e-9 if own.converged else 0.2, 1e-8, 2e-8, own.converged, own.converged)
    if reference is None:
        return
    verdict = "different" if own.differs else "equivalent" if own.flipped else "identical"
    blame = ("a constant scale of 1.002", engine) if own.differs else ("", "")
    yield (
        "verdicts",
        (
            *(reference_name, verdict, own.differs, own.flipped if scored else None),
            own.accuracy - reference.accuracy if scored else None,
            *_ratio(reference.time_ms, own.time_ms),
            *_ratio(_matched(reference_name, reference), matched),
            *(own.noisy, own.busy, *blame, own.not_compared),
        ),
    )
    for stage in STAGES:
        if stage == own.differs:
            yield "stages", (stage, "differs", 0.0167, 1e-9, *blame, "Every matrix is larger.")
        elif stage in own.not_compared:
            yield "stages", (stage, "not compared", None, None, "", "", "")
        else:
            yield "stages", (stage, "agrees", 2.5e-13, 1e-9, "", "", "")
    for trial in range(own.flipped):
        classes = ("left_hand", "left_hand", "right_hand")
        yield "flips", (trial, 0, *classes, 3e-4, None if own.differs else 8e-2, not own.differs)


def _matched(engine, outcome):
    return outcome.matched_ms if engine == "eegle" else outcome.time_ms


def _ratio(above, below):
    return [above / below * factor if above and below else None for factor in (1, 0.9, 1.1)]


def _cell(value):
    if isinstance(value, str) and value.startswith("="):
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value
