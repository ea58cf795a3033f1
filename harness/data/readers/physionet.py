"""Folders of the EEG Motor Movement/Imagery Dataset: `S001/S001R04.edf`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.data import names
from harness.data.assemble import RecordedRun, assemble
from harness.data.options import ReadOptions
from harness.data.readers import read_runs
from harness.data.session import Identity, Session
from harness.data.source import Source

CREDIT = (
    "EEG Motor Movement/Imagery Dataset: Schalk, McFarland, Hinterberger, Birbaumer and Wolpaw "
    "(2004); Goldberger et al. (2000), PhysioNet. ODC-By 1.0."
)
WINDOW = (0.0, 3.0)
_FILE_NAME = re.compile(r"S([0-9]{3})R(0[1-9]|1[0-4])\.edf", re.IGNORECASE)


class _Task(NamedTuple):
    runs: tuple[int, ...]
    classes: dict[str, str]


# Runs 1 and 2 are baselines, and the other odd ones are executed movements.
_IMAGINED = {
    "PhysionetMI-Task 2": _Task((4, 8, 12), {"T1": "left_hand", "T2": "right_hand"}),
    "PhysionetMI-Task 4": _Task((6, 10, 14), {"T1": "both_hands", "T2": "feet"}),
}


def is_physionet(path: Path) -> bool:
    return _FILE_NAME.fullmatch(path.name) is not None


def physionet_sources(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    """List one session for each subject and imagined task; other runs are ignored."""
    sessions: dict[tuple[str, str, Path], dict[int, Path]] = defaultdict(dict)
    for path in paths:
        subject, run = int(path.name[1:4]), int(path.name[5:7])
        for database, task in _IMAGINED.items():
            if run in task.runs:
                sessions[database, str(subject), path.parent][run] = path
    return [
        Source(
            Identity(database, subject, "1"),
            str(files[min(files)]),
            partial(_read, _IMAGINED[database], files, options),
            in_corpus=True,
            files=tuple(files[run] for run in sorted(files)),
            incomplete=len(files) < len(_IMAGINED[database].runs),
        )
        for (database, subject, _), files in sessions.items()
    ]


def _read(task: _Task, files: dict[int, Path], options: ReadOptions, identity: Identity) -> Session:
    unpicked = replace(options, channels=None, labels=None)
    runs = [_tidy(run) for n in sorted(files) for run in read_runs(files[n], unpicked)]
    absent = [run for run in task.runs if run not in files]
    if absent:
        warning = (
            f"A whole session is the runs {names.listing(task.runs)}; "
            f"this one lacks {names.listing(absent)}."
        )
        runs[0] = replace(runs[0], warnings=(*runs[0].warnings, warning))
    options = replace(options, unit=None)
    return assemble(
        identity, runs, options, classes=task.classes, window=WINDOW, credit=CREDIT, plain_join=True
    )


def _tidy(run: RecordedRun) -> RecordedRun:
    """Return the run without the zeros that pad its last record, and with 10-10 channel names."""
    recorded = np.flatnonzero(run.data.any(axis=0))
    end = recorded[-1] + 1 if len(recorded) else None
    channels = [n.rstrip(".").upper().replace("Z", "z").replace("FP", "Fp") for n in run.channels]
    return replace(run, data=run.data[:, :end], channels=tuple(channels))
