"""The corpus's archives, by the names that its authors' downloader gives them."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple

from harness.data import names
from harness.data.catalogue import CORPUS, STUDY
from harness.errors import InputError

PREFIX = "fii"


class Archive(NamedTuple):
    """database: its row in the published tables; None leaves the naming to its files."""

    name: str
    paradigm: str
    database: str | None = None


# Any other archive has its dataset's name, less the condition "None".
_RENAMED = {
    "Lee2019_MI-Train": "Lee2019MI",
    "PhysionetMI-Task 2": "PhysionetMI-T2",
    "PhysionetMI-Task 4": "PhysionetMI-T4",
}
_MOTOR_IMAGERY = {
    database: Archive(_RENAMED.get(database, database.removesuffix("-None")), "MI", database)
    for database in (*(condition.database for condition in CORPUS), "SPSM2025-None")
}
_P300 = (
    *("bi2012-T", "bi2012-O", "bi2013a-NAT", "bi2013a-NAO", "bi2013a-AT", "bi2013a-AO"),
    *("bi2014a", "bi2014b", "bi2015a-1", "bi2015a-2", "bi2015a-3"),
    *("BNCI2014009", "BNCI2015003-Train", "BNCI2015003-Test", "Cattan-PC", "Cattan-VR"),
    *(f"EPFLP300-{run}" for run in range(1, 7)),
    *("Lee2019_ERP-Train", "Lee2019_ERP-Test"),
)
ARCHIVES = (*_MOTOR_IMAGERY.values(), *(Archive(name, "P300") for name in _P300))
STUDY_ARCHIVES = tuple(_MOTOR_IMAGERY[condition.database] for condition in STUDY)
# Known before anything is downloaded. The study's other archives have the two hands.
_HANDS, _HAND_AND_FEET = {"left_hand", "right_hand"}, {"right_hand", "feet"}
_CLASSES = {
    "AlexMI": {*_HAND_AND_FEET, "rest"},
    "BNCI2014001": {*_HANDS, "feet", "tongue"},
    "BNCI2014002-Train": _HAND_AND_FEET,
    "BNCI2014002-Test": _HAND_AND_FEET,
    "BNCI2015001": _HAND_AND_FEET,
    "PhysionetMI-T2": {*_HANDS, "rest"},
    "Schirrmeister2017": {*_HANDS, "feet", "rest"},
    "Weibo2014": {*_HANDS, "feet", "rest", "both_hands"},
    "Zhou2016": {*_HANDS, "feet"},
}


def names_the_corpus(dataset: str) -> bool:
    return names.key(dataset.partition(":")[0]) == PREFIX


def archives_named(dataset: str, tasks: Sequence[Sequence[str]] = ()) -> tuple[Archive, ...]:
    """Return the archives of "fii" or "fii:NAME". NAME is an archive's, or its dataset's.

    tasks: "fii" leaves out the archives that have none of them, unless that is all.
    """
    _, colon, name = dataset.partition(":")
    if not colon:
        useful = (each for each in STUDY_ARCHIVES if any(_has(each, task) for task in tasks))
        return tuple(useful) or STUDY_ARCHIVES
    for archive in ARCHIVES:
        if names.key(name) in map(names.key, (archive.name, archive.database or archive.name)):
            return (archive,)
    known = [archive.name for archive in ARCHIVES]
    raise InputError(
        f"The FII BCI corpus has no archive {name!r}.{names.suggestion(name, known)} "
        f"Give {PREFIX} for the study's, or {PREFIX}:NAME with one of "
        f"{names.listing(known, len(known))}."
    )


def _has(archive: Archive, task: Sequence[str]) -> bool:
    return {*map(names.key, task)} <= {*map(names.key, _CLASSES.get(archive.name, _HANDS))}


def in_the_corpus(origin: str) -> bool:
    """Whether a recording lies in an archive's folder, however the user named it."""
    folders = set(pairwise(PurePath(origin).parts))
    return any((archive.paradigm, archive.name) in folders for archive in ARCHIVES)
