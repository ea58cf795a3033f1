"""From whatever a user gives as data to a `Study`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from harness.data import names
from harness.data.options import ReadOptions
from harness.data.sources import discover, is_simulated
from harness.erp.challenge import challenge_files, on_both_sides, read_challenge
from harness.erp.recordings import read_recordings
from harness.erp.simulate import Simulation
from harness.erp.speller import CLASSES
from harness.erp.study import Study
from harness.errors import InputError
from harness.runs.workers import Workers


def load_study(
    data: Any,
    test: Any,
    *,
    with_test: bool,
    datasets: Sequence[str],
    options: ReadOptions,
    classes: str | Sequence[str] | None,
    band: tuple[float, float],
    cache: Path,
    workers: Workers,
) -> Study:
    """A folder that holds `train/` stands for it, and for `test/` unless `test` is given."""
    if is_simulated(data, datasets, options):
        data = Simulation()
    folder = _one_folder(data)
    if folder and challenge_files(folder / "data/train"):
        folder /= "data"  # the entry's own folder
    if folder and (inner := _subfolder(folder, "train")):
        data, test = inner, _subfolder(folder, "test") if test is None else test
    if isinstance(data, Simulation) and test is not None:
        raise InputError("--test needs training data. Give it with --data.")
    if with_test and test is None and not isinstance(data, Simulation):
        raise InputError(
            "There is no test data. Give --data a folder that holds train/ and test/, "
            "or name the test recordings with --test."
        )
    test = test if with_test else None
    chosen = _classes(classes)

    source = None if options.sheet else _challenge_source(data, test)
    if source:
        if datasets or options.events or options.labels or chosen not in (None, CLASSES):
            raise InputError(
                "The challenge's layout has its own events and classes. "
                "Leave out --dataset, --events, --labels and --classes."
            )
        study = read_challenge(source, with_test, options, band, cache, workers)
    else:
        training = discover(data, datasets=datasets, options=options)
        tested = [] if test is None else discover(test, options=replace(options, subjects=None))
        known = {names.serial_key(each.identity.subject) for each in training}
        both = {s.identity.subject for s in tested if names.serial_key(s.identity.subject) in known}
        if both:
            raise InputError(on_both_sides(sorted(both, key=names.natural)))
        with threadpool_limits(1):
            study = read_recordings(training, tested, chosen, band, cache)
    with threadpool_limits(1):
        study.align()
    if with_test and not study.subjects(labelled=False):
        raise InputError(study.why_empty("test"))
    return study


def _challenge_source(data: Any, test: Any) -> Simulation | tuple[Path, Path | None] | None:
    if isinstance(data, Simulation):
        return data
    training, tested = _one_folder(data), _one_folder(test)
    if not (training and challenge_files(training)):
        return None
    if test is not None and not (tested and challenge_files(tested)):
        raise InputError(
            f"Expected test files such as Data_S01_Sess01.csv in one folder, but {tested or test} "
            "has none."
        )
    return training, tested


def _one_folder(data: Any) -> Path | None:
    one = data[0] if isinstance(data, list | tuple) and len(data) == 1 else data
    if isinstance(one, str | os.PathLike) and one != "" and Path(one).expanduser().is_dir():
        return Path(one).expanduser()
    return None


def _subfolder(folder: Path, name: str) -> Path | None:
    spellings = (folder / spelling for spelling in (name, name.title(), name.upper()))
    return next((each for each in spellings if each.is_dir()), None)


def _classes(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    classes = tuple(map(names.class_name, given.split(",") if isinstance(given, str) else given))
    if len(classes) != 2 or not all(classes):
        raise InputError(f"--classes takes two names, such as nontarget,target, not {given}.")
    return classes
