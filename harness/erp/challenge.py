"""The challenge's folders `train/` and `test/`, and the simulated study that stands in for them."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from harness.data import names
from harness.data.assemble import RecordedRun, assemble
from harness.data.channels import left_out_warning
from harness.data.options import ReadOptions
from harness.data.readers.csv import read_runs
from harness.data.session import Identity
from harness.data.sources import check_subjects
from harness.data.text import opening
from harness.engines.pool import EXCLUSIVE
from harness.erp.annotations import Annotations, FileAnnotations, SimulatedAnnotations
from harness.erp.cache import is_cached
from harness.erp.recordings import as_piece, cache_session
from harness.erp.simulate import CREDIT, NOTE_FILE, Simulation
from harness.erp.speller import CLASSES, LETTERS, MARKER, SFREQ, WINDOW, feedback_id
from harness.erp.study import Study
from harness.errors import HarnessError, InputError
from harness.messages import announce
from harness.runs.store import key_of, read_checked, write_checked
from harness.runs.workers import Unit, Workers

_FILE = re.compile(r"Data_S([0-9]{1,6})_Sess([0-9]{1,3})\.csv", re.IGNORECASE)
# The feedbacks in each of sessions 1 to 4, assumed for one that is missing.
_USUAL_FEEDBACKS = 60

Origin = Path | Simulation
Origins = dict[int, dict[int, Origin]]


def challenge_files(folder: Path) -> Origins:
    """The files `Data_S02_Sess01.csv` in a folder, by subject and session."""
    found: Origins = defaultdict(dict)
    with opening(folder):
        files = sorted(folder.iterdir()) if folder.is_dir() else []
    for file in files:
        named = _FILE.fullmatch(file.name)
        if named:
            subject, session = map(int, named.groups())
            if session in found[subject]:
                raise InputError(f"{file} and {found[subject][session]} are the same session.")
            found[subject][session] = file.absolute()
    return dict(found)


def read_challenge(
    source: Simulation | tuple[Path, Path | None],
    with_test: bool,
    options: ReadOptions,
    band: tuple[float, float],
    cache: Path,
    workers: Workers,
) -> Study:
    """source: a simulation, or the folders of the training and the test files."""
    annotations: Annotations
    if isinstance(source, Simulation):
        sessions: dict[int, Origin] = dict.fromkeys(range(1, len(source.words) + 1), source)
        training = dict.fromkeys(source.subjects("train"), sessions)
        test = dict.fromkeys(source.subjects("test") if with_test else (), sessions)
        annotations, simulated = SimulatedAnnotations(source), True
    else:
        training = challenge_files(source[0])
        test = challenge_files(source[1]) if source[1] else {}
        folders = [Path(os.path.normpath(folder.absolute())) for folder in source if folder]
        folders += [folder.parent for folder in folders]
        annotations = FileAnnotations(folders, options.encoding)
        simulated = any((folder / NOTE_FILE).exists() for folder in folders)
    both = sorted(set(training) & set(test))
    if both:
        raise InputError(on_both_sides(both))
    check_subjects(options.subjects or (), map(str, training | test))
    wanted = sorted(int(names.serial_key(name)) for name in options.subjects or training)
    chosen = {subject: (training | test)[subject] for subject in wanted}
    if chosen.keys().isdisjoint(test):
        chosen |= test  # Only training subjects were named.

    options = replace(options, subjects=None, events=None, window=options.window or WINDOW)
    database = options.database or ("Simulated" if simulated else "NER 2015")
    units = {
        subject: Unit(
            key_of(subject, _checksums(origins), asdict(options), band, database),
            f"subject {subject}",
            _read_subject,
            (database, subject, origins, options, band, cache),
        )
        for subject, origins in chosen.items()
    }
    read = {unit.key: read_checked(cache / f"{unit.key}.json") for unit in units.values()}
    pending = [unit for unit in units.values() if not _still_cached(read[unit.key], cache)]
    done = len(units) - len(pending)
    if done:
        announce(f"{done} of {len(units)} subjects' epochs are already done")
    for unit, described in workers.compute(pending, "subjects", len(units)):
        if isinstance(described, str):
            raise HarnessError(f"Cannot cut the epochs: {described}")
        write_checked(cache / f"{unit.key}.json", described)
        read[unit.key] = described
    study = Study(CLASSES, simulated=simulated, credits=[CREDIT] if simulated else [])
    for subject, unit in units.items():
        _add_subject(study, subject, read[unit.key], annotations, cache, subject in test)
    study.warnings += annotations.warnings
    return study


def on_both_sides(subjects: Sequence[object]) -> str:
    return (
        f"Subject {names.listing(subjects)} is in both the training and the test data. "
        "Keep each subject on one side."
    )


def _still_cached(sessions: list[dict[str, Any]] | None, cache: Path) -> bool:
    return sessions is not None and all(
        "key" in s and is_cached(cache / s["key"]) for s in sessions
    )


def _checksums(origins: Mapping[int, Origin]) -> list[Any]:
    return [(session, _checksum(origin)) for session, origin in sorted(origins.items())]


def _checksum(origin: Origin) -> Any:
    if isinstance(origin, Simulation):
        return asdict(origin)
    try:
        with origin.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None  # Reading it will say why.


def _read_subject(
    database: str,
    subject: int,
    origins: Mapping[int, Origin],
    options: ReadOptions,
    band: tuple[float, float],
    cache: Path,
) -> list[dict[str, Any]]:
    """Cache each session's epochs. Returns their descriptions, or a `problem` in place of one."""
    described: list[dict[str, Any]] = []
    for number, origin in sorted(origins.items()):
        try:
            with EXCLUSIVE, threadpool_limits(1), opening(origin):
                run = _run(origin, subject, number, options)
                identity = Identity(database, str(subject), str(number))
                # A file's reader has applied the unit already.
                rest = options if isinstance(origin, Simulation) else replace(options, unit=None)
                session = assemble(identity, [run], rest, classes={"feedback": "feedback"})
                found = cache_session(session, band, cache)
        except InputError as error:
            described.append({"problem": str(error)})
            continue
        kept = np.searchsorted(run.markers, session.onsets - session.offset)
        times = run.markers / session.sfreq
        extra = {"kept": kept.tolist(), "times": times.tolist(), "warnings": session.warnings}
        described.append(found | extra | {"session": number})
    return described


def _run(origin: Origin, subject: int, session: int, options: ReadOptions) -> RecordedRun:
    if isinstance(origin, Simulation):
        data, markers = origin.signal(subject, session), origin.feedbacks(subject, session).markers
        return RecordedRun(
            "Simulated", data, SFREQ, origin.channels, markers, ["feedback"] * len(markers)
        )
    run, *later = read_runs(origin, replace(options, marker=options.marker or MARKER))
    if later:  # The intervals between feedbacks would be wrong.
        raise InputError(
            f"{origin}: its times jump after row {run.data.shape[1]}, so rows are missing or out "
            "of order. Copy or export it again."
        )
    warnings = tuple(text for text in run.warnings if text not in left_out_warning(["EOG"]))
    return replace(run, events=["feedback"] * len(run.events), warnings=warnings)


def _add_subject(
    study: Study,
    subject: int,
    described: Sequence[dict[str, Any]],
    annotations: Annotations,
    cache: Path,
    is_test: bool,
) -> None:
    study.skipped += [each["problem"] for each in described if "problem" in each]
    sessions = {each["session"]: each for each in described if "problem" not in each}
    times = {number: np.array(each["times"]) for number, each in sessions.items()}
    for number, each in sessions.items():
        count, kept = len(times[number]), np.array(each["kept"])
        try:
            labels = None if is_test else annotations.labels(subject, number, count)[kept]
            timing = annotations.timing(subject, number, times)
        except InputError as error:
            study.skipped.append(str(error))
            continue
        before = sum(len(times.get(n, range(_USUAL_FEEDBACKS))) for n in range(1, number))
        meta = {
            "session": np.full(len(kept), number),
            "feedback": kept,
            "feedback_overall": before + kept,
            "word": kept // LETTERS,
            "word_overall": (before + kept) // LETTERS,
            "letter": kept % LETTERS,
            **{name: values[kept] for name, values in timing._asdict().items()},
        }
        ids = tuple(feedback_id(subject, number, trial) for trial in each["kept"])
        study.pieces.append(as_piece(each, cache, str(subject), ids=ids, labels=labels, meta=meta))
        study.warnings += [f"{each['name']}: {warning}" for warning in each["warnings"]]
